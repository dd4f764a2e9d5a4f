/** XML 1.0 cannot hold most of these even as references, and the others would reorder what is shown. */
const UNSHOWABLE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\ufffe\uffff]/gu;

/** One line as the text of an element or attribute, in HTML or XML. */
export const escapeMarkup = (text: string): string =>
  text
    .replace(UNSHOWABLE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);

export const escapeLines = (lines: readonly string[]): string => lines.map(escapeMarkup).join('\n');
