/** A map that drops the entry that was set longest ago, to stay within a size. */
export class BoundedMap<K, V> extends Map<K, V> {
  constructor(private readonly limit: number) {
    super();
  }

  override set(key: K, value: V): this {
    this.delete(key);
    super.set(key, value);
    for (const oldest of this.size > this.limit ? this.keys() : []) {
      this.delete(oldest);
      break;
    }
    return this;
  }
}
