// Records what this process has recently done to each key. A deletion uses the history to tell
// whether the file under its key is still the one that was meant. Times come from `logicalTime()`.

export interface KeyHistory {
  /** When a file that was kept, or written by `put`, last went under the key. */
  readonly storedAt: number;
  /** When a request last decided to keep its file under the key. */
  readonly decidedAt: number;
  /**
   * When a request last kept a file under the key in doubt: its row may not have been saved yet.
   */
  readonly keptInDoubtAt: number;
  /** When a rollback last restored an earlier file under the key. */
  readonly restoredAt: number;
}

/** The history remembers at least this many keys, and at most twice as many. */
const GENERATION_SIZE = 10_000;

let lastTime = 0;
let recent = new Map<string, Partial<KeyHistory>>();
let older = new Map<string, Partial<KeyHistory>>();
let olderEndedAt = 0;
let forgottenUntil = 0;

/** Returns the next value of a counter that orders events. No value is returned twice. */
export function logicalTime(): number {
  lastTime++;
  return lastTime;
}

export function addToHistory(names: readonly string[], change: Partial<KeyHistory>): void {
  for (const name of names) recent.set(name, { ...entryOf(name), ...change });
  if (recent.size < GENERATION_SIZE) return;
  older = recent;
  recent = new Map();
  forgottenUntil = olderEndedAt;
  olderEndedAt = logicalTime();
}

/**
 * Returns the combined history of a file's names. A forgotten entry may have been about this file,
 * so `decidedAt` is never earlier than the time up to which entries have been dropped.
 */
export function historyOf(names: readonly string[]): KeyHistory {
  const entries = names.flatMap((name) => entryOf(name) ?? []);
  const latest = (time: keyof KeyHistory): number =>
    Math.max(0, ...entries.map((entry) => entry[time] ?? 0));
  return {
    storedAt: latest('storedAt'),
    decidedAt: Math.max(latest('decidedAt'), forgottenUntil),
    keptInDoubtAt: latest('keptInDoubtAt'),
    restoredAt: latest('restoredAt'),
  };
}

function entryOf(name: string): Partial<KeyHistory> | undefined {
  return recent.get(name) ?? older.get(name);
}
