const BASE64 = /^[A-Za-z0-9+/_-]+={0,2}$/;

/** Standard Base64 without padding, the form in which records hold keys and proofs. */
export function encodeBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes)
    .toString('base64')
    .slice(0, Math.ceil((bytes.length * 4) / 3));
}

/** Reads either alphabet, padded or not. `Buffer.from` alone would skip stray characters and spare bits. */
export function decodeBase64(text: string): Buffer | undefined {
  if (!BASE64.test(text)) return undefined;
  const padding = text.indexOf('=');
  if (padding >= 0 && text.length % 4 !== 0) return undefined;
  const digits = padding < 0 ? text.length : padding;
  const last = text.charAt(digits - 1);
  const rest = digits % 4;
  // RFC 4648 section 3.5: no encoder sets the spare bits of the last digit, so such text was cut or mistyped.
  if (rest === 1 || (rest === 2 && !'AQgw'.includes(last)) || (rest === 3 && !'AEIMQUYcgkosw048'.includes(last))) {
    return undefined;
  }
  return Buffer.from(text, 'base64');
}
