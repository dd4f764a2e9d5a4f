import { bigintOf, LIMB, type Limbs, limbsOf } from './limbs.js';

/** Integers up to this size divide and multiply exactly in a double. */
const WINDOW = 2 ** 50;

/**
 * The sign of the symbol is followed through the steps (a, b) → (b, a - q·b), knowing the numbers only modulo 8. A state
 * holds a in its lowest three bits, b in the next three, and these two flags.
 */
const OVER_A = 0x40; // The symbol is (b / a) rather than (a / b). The lower number is always odd.
const NEGATIVE = 0x80;

function nextState(state: number, quotient: number): number {
  const [a, b] = [state & 7, (state >> 3) & 7];
  const r = (a - quotient * b) & 7;
  let flip = 0;
  if (b & 1) {
    // Reciprocity: turning the symbol over flips it if both numbers are 3 modulo 4. Then (a / b) = (r / b).
    if (state & OVER_A) flip = a & b;
  } else if (b & 2) {
    // With b = 2m, (b / a) and (b / r) differ by (2 / a)(2 / r) and by reciprocity with m. If 4 divides b, they agree.
    const change = a ^ r;
    flip = change ^ (change >> 1) ^ (change & (b >> 1));
  }
  return b | (r << 3) | (b & 1 ? OVER_A : 0) | ((state & NEGATIVE) ^ (flip & 2 ? NEGATIVE : 0));
}

/** By state and by the quotient modulo 8. */
const STEPS = new Uint8Array(256 * 8).map((_, index) => nextState(index >> 3, index & 7));
const step = (state: number, quotient: number): number => STEPS[(state << 3) | (quotient & 7)] as number;

/** The three digits from `top` down, as one number. */
const leading = (limbs: Limbs, top: number): number =>
  ((limbs[top] as number) * LIMB + (limbs[top - 1] as number)) * LIMB + (limbs[top - 2] as number);

/**
 * The Jacobi symbol (b / a), for an odd `a`. Both have the same length, at least 3, and are overwritten.
 *
 * This is Euclid's algorithm, whose quotients alone decide the sign. Lehmer's method (Knuth, TAOCP 4.5.2) finds about
 * fifteen quotients at a time from the leading bits, so that there is little work on the long numbers.
 */
export function jacobi(b: Limbs, a: Limbs): number {
  let state = ((a[0] as number) & 7) | (((b[0] as number) & 7) << 3) | OVER_A;
  for (let top = a.length - 1; ;) {
    while (top > 2 && a[top] === 0 && b[top] === 0) top--;
    let x = leading(a, top);
    let y = leading(b, top);
    const scale = Math.max(1, x / WINDOW, y / WINDOW);
    // Cutting and scaling put each of x and y off by less than 3.
    const error = top === 2 && scale === 1 ? 0 : 3;
    x = Math.floor(x / scale);
    y = Math.floor(y / scale);

    // x stands for xa·a + xb·b, and y for ya·a + yb·b.
    let xa = 1;
    let xb = 0;
    let ya = 0;
    let yb = 1;
    while (y > 0) {
      const quotient = Math.floor(x / y);
      const r = x - quotient * y;
      const ra = xa - quotient * ya;
      const rb = xb - quotient * yb;
      // Any quotient will do that is sure to leave the true remainder non-negative. That keeps the factors below 2^25.
      if (r < error * (Math.abs(ra) + Math.abs(rb))) break;
      state = step(state, quotient);
      x = y;
      xa = ya;
      xb = yb;
      y = r;
      ya = ra;
      yb = rb;
    }
    if (error === 0) return x !== 1 ? 0 : state & NEGATIVE ? -1 : 1;

    if (xb === 0 && ya === 0) {
      // The leading bits settled nothing.
      const [dividend, divisor] = [bigintOf(a), bigintOf(b)];
      if (divisor === 0n) return 0;
      state = step(state, Number((dividend / divisor) & 7n));
      a.set(b);
      b.set(limbsOf(dividend % divisor, b.length));
      continue;
    }
    for (let index = 0, restA = 0, restB = 0; index <= top; index++) {
      const sumA = xa * (a[index] as number) + xb * (b[index] as number) + restA;
      const sumB = ya * (a[index] as number) + yb * (b[index] as number) + restB;
      restA = Math.floor(sumA / LIMB);
      restB = Math.floor(sumB / LIMB);
      a[index] = sumA - restA * LIMB;
      b[index] = sumB - restB * LIMB;
    }
  }
}
