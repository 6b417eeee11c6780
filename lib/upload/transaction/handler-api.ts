import type { FileTransactionMethods } from '../../common/interfaces/file-transaction.interface.js';
import { readOptions, readStorage, within } from '../../common/options/option-readers.js';
import type { StoredFileActions } from '../../files/form/file.js';
import type { NewFile } from './new-file.js';
import { chooseStorage, readOldFile } from './old-file.js';
import type { RunChanges } from './run-changes.js';
import type { Transaction } from './transaction.js';

// The objects through which a handler uses its transaction: the `FileTransaction`, and the actions
// behind each stored file's `reference()`, `replaces()` and `onKept()`.

export function fileTransactionOf(
  transaction: Transaction,
  changes: RunChanges,
): FileTransactionMethods {
  const { settings } = transaction.environment;
  return {
    delete(old, options) {
      const { storage } = within('delete()', () => readOptions(options, { storage: readStorage }));
      if (storage !== undefined) chooseStorage('delete()', storage, settings);
      const files = [old]
        .flat()
        .map((each) => readOldFile('delete()', each, settings, { storage }));
      changes.delete(files.filter((file) => file !== undefined));
    },
    put: (content, options) => transaction.put(changes, content, options),
    onCommit: (callback) => changes.callBack(callback),
    commit: () => transaction.commit(changes),
    rollback: () => transaction.rollback(changes),
  };
}

export class UploadActions implements StoredFileActions {
  constructor(
    private readonly transaction: Transaction,
    private readonly file: NewFile,
    /** The run that owns this copy of the file, or `undefined` for the form's original file. */
    private readonly ownRun?: RunChanges,
  ) {}

  private get changes(): RunChanges {
    return this.ownRun ?? this.transaction.runOfForm;
  }

  takeReference(): { storage: string | undefined } {
    this.file.isReferenced = true;
    return { storage: this.file.storageName };
  }

  replaces(value: unknown): void {
    const { settings } = this.transaction.environment;
    const old = readOldFile('replaces()', value, settings, { replacement: this.file });
    if (old) this.changes.delete([old], this.file);
  }

  onKept(callback: () => unknown): void {
    this.changes.callBack(callback, this.file);
  }

  forRun(changes: object): StoredFileActions {
    return new UploadActions(this.transaction, this.file, changes as RunChanges);
  }
}
