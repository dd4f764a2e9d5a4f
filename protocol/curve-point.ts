import { jacobi } from './jacobi.js';

export type KeyProblem = 'wrong-length' | 'non-canonical' | 'off-curve' | 'small-order';

const P = 2n ** 255n - 19n;
const ORDER_8_Y = 0x7a03ac9277fdc74ec6cc392cfa53202a0f67100d760b3cba4fd84d3d706a17c7n;
/** The y of the eight points whose order is 1, 2, 4 or 8. Under these keys anyone can forge a signature. */
const SMALL_ORDER_Y = [1n, P - 1n, 0n, ORDER_8_Y, P - ORDER_8_Y];

/** Why these bytes are no usable Ed25519 public key (RFC 8032 section 5.1.3), if they are not. */
export function keyProblem(raw: Uint8Array): KeyProblem | undefined {
  if (raw.length !== 32) return 'wrong-length';
  const encoded = BigInt(`0x${Buffer.from(raw).reverse().toString('hex')}`);
  const y = BigInt.asUintN(255, encoded);
  if (y >= P) return 'non-canonical';
  if (SMALL_ORDER_Y.includes(y)) {
    // At y = ±1, x is zero and may not have a sign.
    return encoded !== y && (y === 1n || y === P - 1n) ? 'non-canonical' : 'small-order';
  }
  // An x exists if (y² - 1)(dy² + 1) is a square, which is far cheaper to ask than its root. The curve's d is
  // -121665/121666, and a factor of 121666² clears that fraction without changing the answer.
  const yy = y * y;
  const product = (yy - 1n) * (121666n + 121665n * (P - (yy % P))) * 121666n;
  return jacobi(product, P) === 1 ? undefined : 'off-curve';
}
