const MAX_COMPARED_LENGTH = 100;

/**
 * Returns the candidate that is most likely a misspelling of `name`, or `undefined` if none is
 * close enough.
 */
export function findNearMiss(name: string, candidates: Iterable<string>): string | undefined {
  if (name.length > MAX_COMPARED_LENGTH) return undefined;
  const wanted = simplify(name);
  let bestDistance = maxDistanceFor(wanted) + 1;
  let best: string | undefined;
  for (const candidate of candidates) {
    if (candidate === name || candidate.length > MAX_COMPARED_LENGTH) continue;
    const sent = simplify(candidate);
    if (Math.abs(sent.length - wanted.length) >= bestDistance) continue;
    const distance = editDistance(wanted, sent);
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

function maxDistanceFor({ length }: string): number {
  if (length <= 2) return 0;
  return length <= 4 ? 1 : 2;
}

function simplify(name: string): string {
  return name.toLowerCase().replace(/\[\d*\]$|[-_.[\] ]/g, '');
}

/**
 * Counts the insertions, deletions, replacements and swaps of neighbouring characters that turn `a`
 * into `b`.
 */
function editDistance(a: string, b: string): number {
  let twoBack: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        previous[j]! + 1,
        row[j - 1]! + 1,
        previous[j - 1]! + Number(a[i - 1] !== b[j - 1]),
        isSwap ? twoBack[j - 2]! + 1 : Infinity,
      );
    }
    [twoBack, previous] = [previous, row];
  }
  return previous[b.length]!;
}
