// An object with only a `transform` function is both a valid Nest pipe and our `transform` option,
// and apps use it both ways. Only the function's source text can tell the two apart, so a start-up
// warning says which one was assumed.

const STREAM_KEY = /[{,]\s*stream\s*[:,}]/;
const TEXT_OR_COMMENT = /(["'`])(?:\\.|(?!\1)[^\\])*\1|\/\/.*|\/\*[^]*?\*\//g;
const INNERMOST_BRACKETS = /[([{][^()[\]{}]*[)\]}]/;
const KEY_OF_TRANSFORMATION = /^(?:stream$|contentType$|\.\.\.|$)/;

/**
 * Whether a function's source builds `{ stream, contentType }` around a stream of its own, as the
 * `transform` option does.
 */
export function buildsTransformation(transform: unknown): boolean {
  const source = String(transform);
  if (!STREAM_KEY.test(source) || source.includes('.stream(')) return false;
  const withStream = keysInBraces(source).filter((keys) => keys.includes('stream'));
  const hasOtherKey = (keys: string[]): boolean =>
    keys.some((key) => !KEY_OF_TRANSFORMATION.test(key));
  return withStream.length === 0 || !withStream.every(hasOtherKey);
}

/**
 * Returns, for each pair of braces in the source, the keys that it would have as an object literal.
 */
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
