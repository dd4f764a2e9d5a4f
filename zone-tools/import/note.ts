/** Something in the master file that the inventory will not publish as it stands. */
export interface ImportNote {
  /** `skipped` is not in the inventory at all. */
  readonly kind: 'skipped' | 'changed';
  readonly line: number;
  readonly message: string;
}

export type Note = (kind: ImportNote['kind'], line: number, message: string) => void;
