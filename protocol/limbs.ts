/** Natural numbers as digits of 24 bits, lowest first. Doubles multiply those exactly, and faster than BigInt does. */
export type Limbs = Float64Array;

export const LIMB = 2 ** 24;

export const limbsOf = (value: bigint, length: number): Limbs =>
  Float64Array.from({ length }, (_, index) => Number(BigInt.asUintN(24, value >> BigInt(24 * index))));

export const bigintOf = (limbs: Limbs): bigint => limbs.reduceRight((value, limb) => (value << 24n) + BigInt(limb), 0n);

/** Negative, zero or positive, as for sorting. Both have the same length. */
export function compareLimbs(a: Limbs, b: Limbs): number {
  let index = a.length - 1;
  while (index > 0 && a[index] === b[index]) index--;
  return (a[index] as number) - (b[index] as number);
}

/** Adds `addend`, brings each digit back into its range, and returns what is left over at the top. */
export function carry(limbs: Limbs, addend = 0): number {
  let rest = addend;
  for (let index = 0; index < limbs.length; index++) {
    const sum = (limbs[index] as number) + rest;
    rest = Math.floor(sum / LIMB);
    limbs[index] = sum - rest * LIMB;
  }
  return rest;
}
