// `{ transform }` alone is both a Nest pipe and our option of that name, and programs have been
// written for each. Only its source text can tell them apart, so start-up says what it was taken for.

const STREAM_KEY = /[{,]\s*stream\s*[:,}]/;
const TEXT_OR_COMMENT = /(["'`])(?:\\.|(?!\1)[^\\])*\1|\/\/.*|\/\*[^]*?\*\//g;
const INNERMOST_BRACKETS = /[([{][^()[\]{}]*[)\]}]/;
const KEY_OF_TRANSFORMATION = /^(?:stream$|contentType$|\.\.\.|$)/;

/** Whether a function builds `{ stream, contentType }` around a stream of its own. */
export function buildsTransformation(transform: unknown): boolean {
  const source = String(transform);
  if (!STREAM_KEY.test(source) || source.includes('.stream(')) return false;
  const withStream = keysInBraces(source).filter((keys) => keys.includes('stream'));
  const hasOtherKey = (keys: string[]): boolean =>
    keys.some((key) => !KEY_OF_TRANSFORMATION.test(key));
  return withStream.length === 0 || !withStream.every(hasOtherKey);
}

/** For each pair of braces, what would be its keys if it were an object. */
function keysInBraces(source: string): string[][] {
  const found: string[][] = [];
  let rest = source.replace(TEXT_OR_COMMENT, '');
  for (;;) {
    const [brackets] = INNERMOST_BRACKETS.exec(rest) ?? [];
    if (!brackets) return found;
    const entries = brackets.slice(1, -1).split(',');
    if (brackets[0] === '{') found.push(entries.map((entry) => entry.split(':')[0]!.trim()));
    rest = rest.replace(INNERMOST_BRACKETS, '');
  }
}
