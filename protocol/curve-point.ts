import { jacobi } from './jacobi.js';
import { carry, compareLimbs, type Limbs, limbsOf } from './limbs.js';

export type KeyProblem = 'wrong-length' | 'non-canonical' | 'off-curve' | 'small-order';

const LENGTH = 11;
const P = 2n ** 255n - 19n;
/** What 2^264, the first number that has too many digits, is modulo P. */
const WRAP = 19 * 2 ** 9;
const ORDER_8_Y = 0x7a03ac9277fdc74ec6cc392cfa53202a0f67100d760b3cba4fd84d3d706a17c7n;
/** The y of the eight points whose order is 1, 2, 4 or 8. Under these keys anyone can forge a signature. */
const SMALL_ORDER_Y = [1n, P - 1n, 0n, ORDER_8_Y, P - ORDER_8_Y].map((y) => limbsOf(y, LENGTH));
const PRIME = limbsOf(P, LENGTH);

const y = new Float64Array(LENGTH);
const u = new Float64Array(LENGTH);
const v = new Float64Array(LENGTH);
const wide = new Float64Array(2 * LENGTH);

/** Sets `out` to a number that is a · factor + addend modulo P. */
function scale(out: Limbs, a: Limbs, factor: number, addend: number): void {
  for (let index = 0; index < LENGTH; index++) out[index] = (a[index] as number) * factor;
  for (let rest = carry(out, addend); rest !== 0;) rest = carry(out, rest * WRAP);
}

/** Sets `out` to a number that is a · b modulo P. */
function multiply(out: Limbs, a: Limbs, b: Limbs): void {
  for (let index = 0; index < wide.length; index++) {
    let sum = 0;
    for (let i = Math.max(0, index - LENGTH + 1); i <= index && i < LENGTH; i++)
      sum += (a[i] as number) * (b[index - i] as number);
    wide[index] = sum;
  }
  carry(wide);
  for (let index = 0; index < LENGTH; index++)
    out[index] = (wide[index] as number) + (wide[index + LENGTH] as number) * WRAP;
  scale(out, out, 1, 0);
}

/** Why these bytes are no usable Ed25519 public key (RFC 8032 section 5.1.3), if they are not. */
export function keyProblem(raw: Uint8Array): KeyProblem | undefined {
  if (raw.length !== 32) return 'wrong-length';
  for (let index = 0, at = 0; at < 30; index++, at += 3)
    y[index] = (raw[at] as number) | ((raw[at + 1] as number) << 8) | ((raw[at + 2] as number) << 16);
  const last = raw[31] as number;
  y[LENGTH - 1] = (raw[30] as number) | ((last & 0x7f) << 8);
  if (compareLimbs(y, PRIME) >= 0) return 'non-canonical';
  const small = SMALL_ORDER_Y.findIndex((other) => compareLimbs(y, other) === 0);
  // At y = ±1, the first two, x is zero and may not have a sign.
  if (small >= 0) return last & 0x80 && small < 2 ? 'non-canonical' : 'small-order';
  // An x exists if (y² - 1)(dy² + 1) is a square, which is far cheaper to ask than its root. The curve's d is
  // -121665/121666, and a factor of 121666² clears that fraction without changing the answer.
  multiply(y, y, y);
  scale(u, y, 121666, -121666);
  scale(v, y, -121665, 121666);
  multiply(u, u, v);
  v.set(PRIME);
  return jacobi(u, v) === 1 ? undefined : 'off-curve';
}
