import type { FileStorage } from '../interfaces/file-storage.interface.js';
import type { MultipartStorage, StoredFile } from '../interfaces/storage.interface.js';
import { badOption, readFunction } from '../options/option-readers.js';
import { MAX_LOCATION_LENGTH, printable } from '../utils/client-text.js';
import { logError } from '../utils/logger.js';
import { readKeyOrReference } from './file-reference.js';

export type Stored = Pick<StoredFile, 'key' | 'location' | 'home'>;

let lastOrder = 0;

function nextOrder(): number {
  lastOrder++;
  return lastOrder;
}

/** What the app wants done once one stored file is kept. */
export class Aftermath {
  private replaced: string[] = [];
  private callbacks: { order: number; run: () => Promise<void> }[] = [];
  /** Set once it is kept: all the files that its request has kept, itself included. */
  private kept: readonly Aftermath[] | undefined;
  private identity: Promise<string | undefined> | undefined;

  constructor(
    private readonly storage: MultipartStorage & Partial<Pick<FileStorage, 'delete'>>,
    private readonly stored: Stored,
    private readonly onError: (what: string, error: unknown) => void = logError,
  ) {}

  /** Deletions come first, so that a callback which hangs cannot leave a file behind. */
  static async follow(kept: readonly Aftermath[]): Promise<void> {
    for (const file of kept) file.kept = kept;
    for (const file of kept) for (const old of file.replaced.splice(0)) await file.delete(old);
    const callbacks = kept.flatMap((file) => file.callbacks.splice(0));
    for (const { run } of callbacks.sort((a, b) => a.order - b.order)) await run();
  }

  replaces(old: unknown): void {
    if (old === null || old === undefined || old === '') return;
    const key = readKeyOrReference(old)?.key;
    if (key === undefined)
      throw badOption('the argument of replaces()', 'a key or a FileReference', old);
    if (/^\{\s*"\w+"\s*:.*\}$/s.test(key))
      throw new Error('replaces() was given JSON text. Parse it, and pass the FileReference.');
    if (!this.storage.delete && !this.stored.home)
      throw new Error(
        'replaces() needs a storage with delete(), such as diskStorage() or s3Storage().',
      );
    if (this.kept) void this.delete(key);
    else this.replaced.push(key);
  }

  onKept(callback: () => unknown): void {
    readFunction(callback, 'the argument of onKept()');
    if (this.kept) void this.run(callback);
    else this.callbacks.push({ order: nextOrder(), run: () => this.run(callback) });
  }

  /** The run of the handler that asked for these has failed. */
  forget(): void {
    this.replaced = [];
    this.callbacks = [];
  }

  private async delete(old: string): Promise<void> {
    const { storage, stored } = this;
    try {
      if (await this.isJustKept(old)) return;
      if (storage.delete) await storage.delete(old);
      else await stored.home!.delete(old);
    } catch (error) {
      this.onError(
        `Could not delete the replaced file ${printable(old, MAX_LOCATION_LENGTH)}`,
        error,
      );
    }
  }

  /** Whether `old` names a file of this request, in any spelling. */
  private async isJustKept(old: string): Promise<boolean> {
    const identity = await this.stored.home?.identify(old);
    for (const file of this.kept!) {
      const { key, location, home } = file.stored;
      if (file.storage === this.storage && (old === key || old === location)) return true;
      if (identity === undefined) continue;
      file.identity ??= home?.identify(location);
      if ((await file.identity) === identity) return true;
    }
    return false;
  }

  private async run(callback: () => unknown): Promise<void> {
    try {
      await callback();
    } catch (error) {
      const file = printable(this.stored.key ?? this.stored.location, MAX_LOCATION_LENGTH);
      this.onError(`An onKept() callback of ${file} failed`, error);
    }
  }
}
