export type KeyErrorCode = 'private-key' | 'invalid-key' | 'small-order-key';

/** Text that is no usable public key. Neither message nor remedy quotes it, since it may be a secret. */
export class KeyError extends Error {
  override readonly name = 'KeyError';

  constructor(
    readonly code: KeyErrorCode,
    message: string,
    readonly remedy: string,
  ) {
    super(message);
  }
}
