import { setTimeout as sleep } from 'node:timers/promises';
import { waitWithTimeout } from '../../../common/utils/waiting.js';
import type { BodyChunks } from './body-chunks.js';
import { overtaken } from './tus-errors.js';

/** The most milliseconds that a HEAD waits for a running request to store what it has. */
const MAX_CATCH_UP = 3000;
/** How many milliseconds without a byte show that a request is waiting for its client. */
const QUIET_TIME = 20;

/**
 * Waits until the request may write, and returns the function to call after the write. Throws if a
 * newer request has taken over.
 */
export type BeginWrite = () => Promise<() => void>;

interface Turn {
  readonly chunks: BodyChunks;
  readonly ended: Promise<void>;
}

/** The requests of this app that are sending bytes of one upload. */
class Line {
  size = 0;
  current: Turn | undefined;
  private lastWrite = Promise.resolve();

  async lock(): Promise<() => void> {
    const earlier = this.lastWrite;
    let unlock!: () => void;
    this.lastWrite = new Promise((resolve) => {
      unlock = resolve;
    });
    await earlier;
    return unlock;
  }
}

/**
 * Lets one request at a time write to an upload, within one app. The newest request with the right
 * offset takes over, since a client resumes only once it has given the earlier request up. The
 * stored layout alone keeps other instances safe.
 */
export class WriteTurns {
  private readonly lines = new Map<string, Line>();

  /**
   * Runs `write` once the upload's earlier request, if any, has been stopped. That request is left
   * alone if `assertOffset` throws.
   */
  async run<T>(
    id: string,
    chunks: BodyChunks,
    assertOffset: () => Promise<unknown>,
    write: (beginWrite: BeginWrite) => Promise<T>,
  ): Promise<T> {
    const line = this.lines.get(id) ?? new Line();
    this.lines.set(id, line);
    line.size++;
    let end!: () => void;
    const ended = new Promise<void>((resolve) => {
      end = resolve;
    });
    const turn = { chunks, ended };
    try {
      const unlock = await line.lock();
      const earlier = await takeOver(line, turn, assertOffset).finally(unlock);
      await earlier?.ended;
      return await write(() => beginWrite(line, turn));
    } finally {
      if (line.current === turn) line.current = undefined;
      line.size--;
      if (line.size === 0) this.lines.delete(id);
      end();
    }
  }

  /**
   * Waits until the upload's running request has stored what it can. The offset then stays true
   * until a client that has given that request up sends the next.
   */
  async catchUp(id: string): Promise<void> {
    const line = this.lines.get(id);
    if (!line?.current) return;
    const { chunks, ended } = line.current;
    let isWaitedFor = true;
    const untilQuiet = async (): Promise<void> => {
      for (let seen = -1; seen !== chunks.bytesRead && isWaitedFor;) {
        seen = chunks.bytesRead;
        chunks.hurry();
        await sleep(QUIET_TIME);
        (await line.lock())();
      }
      if (chunks.isEnded) await ended;
    };
    await waitWithTimeout(MAX_CATCH_UP, untilQuiet());
    isWaitedFor = false;
  }
}

async function takeOver(
  line: Line,
  turn: Turn,
  assertOffset: () => Promise<unknown>,
): Promise<Turn | undefined> {
  const earlier = line.current;
  if (earlier) await assertOffset();
  earlier?.chunks.refuse(overtaken());
  line.current = turn;
  return earlier;
}

async function beginWrite(line: Line, turn: Turn): Promise<() => void> {
  const unlock = await line.lock();
  if (line.current === turn) return unlock;
  unlock();
  throw overtaken();
}
