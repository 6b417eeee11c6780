import { quote } from '../utils/client-text.js';
import { logger } from '../utils/logger.js';

/**
 * The most warnings that one check logs. The limit covers any app's typos, and keeps the log from
 * flooding if the app passes a client's object as options.
 */
const MAX_WARNINGS = 20;

/**
 * Returns a function that warns once about each unknown option passed to `method`. The function
 * does not throw, because working apps may already pass such options.
 */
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
