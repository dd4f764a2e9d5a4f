/** Integers up to this size divide and multiply exactly in a double. */
const WINDOW = 2 ** 50;

/**
 * The Jacobi symbol (n / modulus), for n >= 0 and an odd modulus > 0.
 *
 * This is Euclid's algorithm, whose quotients alone decide the sign. Lehmer's method (Knuth, TAOCP 4.5.2) finds about
 * fifteen quotients at a time from the leading bits, so that there are few BigInt operations.
 */
export function jacobi(n: bigint, modulus: bigint): number {
  let a = modulus;
  let b = n % modulus;
  const symbol = new RunningSymbol(Number(a & 7n), Number(b & 7n));
  while (b !== 0n) {
    let x = Number(a);
    let y = Number(b);
    const scale = Math.max(1, x / WINDOW, y / WINDOW);
    // Scaling puts each of x and y off by less than 2.
    const error = scale === 1 ? 0 : 2;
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
      // Any quotient will do that is sure to leave the true remainder non-negative.
      if (r < error * (Math.abs(ra) + Math.abs(rb))) break;
      symbol.step(quotient & 7);
      x = y;
      xa = ya;
      xb = yb;
      y = r;
      ya = ra;
      yb = rb;
    }

    if (xb === 0) {
      // The leading bits settled nothing.
      symbol.step(Number((a / b) & 7n));
      [a, b] = [b, a % b];
    } else {
      [a, b] = [BigInt(xa) * a + BigInt(xb) * b, BigInt(ya) * a + BigInt(yb) * b];
    }
  }
  return a === 1n ? symbol.sign : 0;
}

/** Follows the sign of the symbol through the steps (a, b) → (b, a - q·b), knowing the numbers only modulo 8. */
class RunningSymbol {
  /** Bit 1 is set while the sign is negative. */
  private flips = 0;
  /** Whether the symbol is (b / a) rather than (a / b). The lower number is always odd. */
  private overA = true;

  constructor(
    private a: number,
    private b: number,
  ) {}

  get sign(): number {
    return this.flips & 2 ? -1 : 1;
  }

  step(quotient: number): void {
    const { a, b } = this;
    const r = (a - quotient * b) & 7;
    if (b & 1) {
      // Reciprocity: turning the symbol over flips it if both numbers are 3 modulo 4. Then (a / b) = (r / b).
      if (this.overA) this.flips ^= a & b;
    } else if (b & 2) {
      // With b = 2m, (b / a) and (b / r) differ by (2 / a)(2 / r) and by reciprocity with m. If 4 divides b, they agree.
      const change = a ^ r;
      this.flips ^= change ^ (change >> 1) ^ (change & (b >> 1));
    }
    this.overA = (b & 1) === 1;
    this.a = b;
    this.b = r;
  }
}
