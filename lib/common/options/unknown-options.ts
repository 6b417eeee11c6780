import { quote } from '../utils/client-text.js';
import { logger } from '../utils/logger.js';

/** Enough for any app's slips, should it pass a client's object on. */
const MAX_WARNINGS = 20;

/** Makes a check for a method whose callers may already pass options that it does not know. */
export function unknownOptionWarner(
  method: string,
  known: readonly string[],
): (options: object | undefined) => void {
  const warned = new Set<string>();
  return (options) => {
    for (const name of Object.keys(options ?? {})) {
      if (known.includes(name) || warned.has(name) || warned.size === MAX_WARNINGS) continue;
      warned.add(name);
      logger.warn(
        `${method} ignores the option ${quote(name)}; its options are ${known.join(', ')}`,
      );
    }
  };
}
