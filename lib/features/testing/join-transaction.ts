import type { FileStorage } from '../../common/interfaces/file-storage.interface.js';
import type { StoredFileActions } from '../../files/form/file.js';
import { storedUnder } from '../../storage/put-under-key.js';
import type { FileTransaction } from '../../upload/transaction/file-transaction.decorator.js';
import { UploadActions } from '../../upload/transaction/handler-api.js';
import { transactions } from './create-file-transaction.js';

/**
 * Adds a test file to the transaction `files` as an upload. The file is in the `given` storage, or
 * else in the transaction's default storage.
 */
export function joinTransaction(
  files: FileTransaction,
  given: FileStorage | undefined,
  place: { key: string | undefined; location: string },
): { actions: StoredFileActions; storage: FileStorage } {
  const transaction = transactions.get(files);
  if (!transaction) throw new TypeError('The transaction is not from createFileTransaction()');
  const storage = given ?? (transaction.environment.settings.storage as FileStorage);
  const file = transaction.addUpload(storage, undefined);
  const stored = { ...storedUnder(storage, place.key ?? place.location), location: place.location };
  file.follow({ stored: Promise.resolve(stored), interrupt: () => undefined });
  return { actions: new UploadActions(transaction, file), storage };
}
