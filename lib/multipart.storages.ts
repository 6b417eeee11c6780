import { Inject, Injectable } from '@nestjs/common';
import type { FileStorage } from './common/interfaces/file-storage.interface.js';
import type { MultipartStorage } from './common/interfaces/storage.interface.js';
import { requireStorage } from './common/options/settings.js';
import { ModuleSettings } from './routes/plan/module-settings.js';

/**
 * Looks the module's storages up by name, for a name that is known only at run time.
 *
 * @example
 * constructor(private readonly storages: MultipartStorages) {}
 *
 * remove(row: Attachment) {
 *   return this.storages.get(row.storage).delete(row.key);
 * }
 */
@Injectable()
export class MultipartStorages {
  /** @internal */
  constructor(@Inject(ModuleSettings) private readonly module: ModuleSettings) {}

  /**
   * Returns the storage of that name in `storages`, or without a name, the module's `storage`.
   * Throws if there is no such storage.
   */
  get<Storage extends MultipartStorage = FileStorage>(name?: string): Storage {
    const { settings, overrides } = this.module;
    return (overrides.get(name) ?? requireStorage(name, settings)) as Storage;
  }
}
