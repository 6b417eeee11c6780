// What this process has lately done to each key. A deletion goes by it to tell whether the file
// under its key is still the one that was meant. Times are readings of `logicalTime()`.

export interface KeyHistory {
  /** When a file that stayed went under the key. */
  readonly storedAt: number;
  /** When the request that brought that file decided to keep it. */
  readonly decidedAt: number;
  /** When a request last kept a file here while its row may still have been on the way. */
  readonly doubtedAt: number;
  /** When a rollback last brought an earlier file back. */
  readonly restoredAt: number;
}

/** At least this many keys are remembered, and at most twice as many. */
const GENERATION_SIZE = 10_000;

let lastTime = 0;
let recent = new Map<string, Partial<KeyHistory>>();
let older = new Map<string, Partial<KeyHistory>>();
let olderEndedAt = 0;
let forgottenUntil = 0;

/** A clock that never gives one reading twice. */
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

/** The history of a file that goes by these names. What has been forgotten may have touched it too. */
export function historyOf(names: readonly string[]): KeyHistory {
  const entries = names.flatMap((name) => entryOf(name) ?? []);
  const latest = (time: keyof KeyHistory): number =>
    Math.max(0, ...entries.map((entry) => entry[time] ?? 0));
  return {
    storedAt: latest('storedAt'),
    decidedAt: Math.max(latest('decidedAt'), forgottenUntil),
    doubtedAt: latest('doubtedAt'),
    restoredAt: latest('restoredAt'),
  };
}

function entryOf(name: string): Partial<KeyHistory> | undefined {
  return recent.get(name) ?? older.get(name);
}
