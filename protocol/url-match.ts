/** `new URL` would remove dot segments and re-encode the path, so the text is taken apart by hand. */
const HTTPS_URL = /^https:\/\/(\[[\da-f:.]+\]|[^/?#:@[\]\\\s]+)(?::(\d*))?(\/[^?#]*)?(?:[?#]|$)/i;

function comparable(url: string): string | undefined {
  const [, host, port, path = ''] = HTTPS_URL.exec(url) ?? [];
  let end = path.length;
  while (path[end - 1] === '/') end--;
  return host && `${host.toLowerCase()} ${port ? Number(port) : 443} ${path.slice(0, end)}`;
}

/** ApertoID §11.4. A URL with user information never matches. */
export function urlMatches(declared: string, actual: string): boolean {
  const wanted = comparable(declared);
  return wanted !== undefined && wanted === comparable(actual);
}
