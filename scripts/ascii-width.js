/** Stands in for `string-width` in the bundle. That one takes 20 ms to load, and our help text is ASCII. */
export default (text) => text.length;
