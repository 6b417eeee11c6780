import { toWebFile } from '../../files/form/web-file.js';
import { noSuchItem, ownersOf, type FileSlot } from './file-slots.js';
import type { UntypedData } from './untyped-data.js';

/**
 * Puts the files of a schema into the data that the schema is about to check, each as a web `File`.
 * An absent file is left out, so that the schema's default applies.
 */
export async function attachWebFiles(
  plain: object,
  slots: readonly FileSlot[],
  data: UntypedData,
): Promise<void> {
  for (const { steps, property, rule, files } of slots) {
    if (files.length === 0) continue;
    const owner = ownersOf(plain, steps, { createsMissing: true })[steps.length];
    if (!owner) throw noSuchItem(files[0]!);
    const sent = owner[property.key];
    const webFiles = await Promise.all(files.map((file) => toWebFile(file, rule.accept)));
    if (property.isList) owner[property.key] = [sent ?? [], webFiles].flat();
    else if (sent === undefined || sent === null) owner[property.key] = webFiles[0];
    else data.refuse(rule.name!, 'must be a file or a value, not both');
  }
  for (const slot of slots) fillInNulls(plain, slot);
}

function fillInNulls(plain: object, { steps, property }: FileSlot): void {
  ownersOf(plain, steps).forEach((owner, at) => {
    const { key, inSchema } = steps[at]?.property ?? property;
    if (inSchema?.isNullIfAbsent) owner[key] ??= null;
  });
}
