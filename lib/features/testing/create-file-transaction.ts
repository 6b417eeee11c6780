import type { KeyInStorage } from '../../common/interfaces/options.interface.js';
import type { MultipartStorage } from '../../common/interfaces/storage.interface.js';
import { storageNamed } from '../../common/options/settings.js';
import type { FileTransaction } from '../../upload/transaction/file-transaction.decorator.js';
import { fileTransactionOf } from '../../upload/transaction/handler-api.js';
import { Transaction } from '../../upload/transaction/transaction.js';
import { memoryStorage } from './memory.storage.js';

/** Options of `createFileTransaction`. Each works like the module's option of the same name. */
export interface TestTransactionOptions {
  /** The default storage, or its name in `storages`. Default: a new `memoryStorage()`. */
  storage?: MultipartStorage | string;
  storages?: Readonly<Record<string, MultipartStorage>>;
  isInUse?: (file: KeyInStorage) => boolean | Promise<boolean>;
}

/**
 * @internal The `Transaction` behind each result of `createFileTransaction()`, for files to join.
 */
export const transactions = new WeakMap<FileTransaction, Transaction>();

/**
 * Creates a real `FileTransaction`, for tests that need no HTTP. No request ends the transaction,
 * so call `commit()` or `rollback()` after the handler. Both reject with any error that an app
 * would only log.
 *
 * @example
 * const files = createFileTransaction({ storage });
 * await controller.remove('1', files);
 * await files.commit();
 */
export function createFileTransaction({
  storage = memoryStorage(),
  storages = {},
  isInUse,
}: TestTransactionOptions = {}): FileTransaction {
  const errors: unknown[] = [];
  const transaction = new Transaction({
    label: 'The test',
    settings: { storage: storageNamed(storage, storages), storages },
    context: undefined,
    concurrency: { used: 0 },
    isInUse,
    logError: (_what, error) => void errors.push(error),
    warnOfRollback: () => undefined,
  });
  const real = fileTransactionOf(transaction, transaction.latestRun);
  const throwWhatWasLogged = (): void => {
    if (errors.length > 0) throw errors.splice(0)[0];
  };
  const files: FileTransaction = {
    ...real,
    commit: () => real.commit().then(throwWhatWasLogged),
    rollback: () => real.rollback().then(throwWhatWasLogged),
  };
  transactions.set(files, transaction);
  return files;
}
