import { logger } from '../../common/utils/logger.js';
import type { RoutePlan } from './route-plan.js';

const MAX_LISTED = 5;

/**
 * A warning about a declaration that probably does not do what was meant. The message says what to
 * write instead. On a `strict` route, the warning is an error that stops start-up.
 */
export interface StartupWarning {
  readonly message: string;
  /** Keeps the warning from becoming an error under `strict`, as the code may be intended. */
  readonly staysWarningUnderStrict?: boolean;
}

export function listOf(labels: readonly string[]): string {
  const more = labels.length - MAX_LISTED;
  return labels.slice(0, MAX_LISTED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

/** Collects start-up warnings, and reports each once, however many routes share it. */
export class StartupWarnings {
  private readonly warnings = new Map<string, Set<string>>();
  private readonly errors = new Map<string, Set<string>>();

  add({ label, settings }: RoutePlan, { message, staysWarningUnderStrict }: StartupWarning): void {
    const group = settings.strict && !staysWarningUnderStrict ? this.errors : this.warnings;
    group.set(message, (group.get(message) ?? new Set<string>()).add(label));
  }

  /** Throws if `strict` has turned any warning into an error. Otherwise logs the warnings. */
  report(): void {
    if (this.errors.size > 0) throw new Error(linesOf(this.errors).join('\n'));
    for (const line of linesOf(this.warnings)) logger.warn(line);
  }
}

function linesOf(labelsByMessage: Map<string, Set<string>>): string[] {
  return [...labelsByMessage].map(([message, labels]) => `${listOf([...labels])}: ${message}`);
}
