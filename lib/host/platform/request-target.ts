/** Returns a request's path and query. The target can be a whole URL, as a proxy may send it. */
export function pathAndQueryOf(target: string): string {
  return target.replace(/^\w+:\/\/[^/?]*\/?/, '/');
}
