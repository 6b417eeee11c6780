import type { Limits } from '../../common/options/limits.js';
import type { PartRule } from '../../common/options/part-rule.js';
import { quote } from '../../common/utils/client-text.js';
import { pickPictureType } from '../../files/accept/confirm-type.js';
import { EarlyCheck } from '../../files/accept/early-check.js';
import { checkImage, ImageProbe } from '../../files/accept/image-size.js';
import type { PickedFormat } from '../../files/accept/pick-format.js';
import { HEAD_SIZE, readHead } from '../../files/accept/signature.js';
import { TypeCheck } from '../../files/accept/type-check.js';
import { UploadedFile } from '../../files/form/file.js';
import { PartHead } from '../../parser/part-head.js';

/**
 * Checks a file against the rule of its subtype, which was not known while the file was read.
 * `readUnder` is the looser rule that applied then.
 */
export async function recheckFile(
  file: UploadedFile,
  rule: PartRule,
  readUnder: PartRule,
  limits: Limits,
): Promise<void> {
  const { fieldName, originalFilename } = file;
  const isStoredDifferently =
    rule.storage !== readUnder.storage || rule.digest !== readUnder.digest;
  const isChanged = [rule, readUnder].some(({ transform, variants }) => transform ?? variants);
  if (isStoredDifferently || isChanged) {
    throw new Error(
      `The subtypes that take ${quote(fieldName)} must not differ in storage or digest, or at all under a transform or variants`,
    );
  }
  const head = PartHead.of(fieldName, originalFilename, file.headers);
  new EarlyCheck(rule, head, file.size).checkSize(rule.maxSize ?? limits.maxFileSize);
  if (rule.accept) {
    const check = new TypeCheck(rule.accept, head);
    await check.checkHead(await readHead((size) => readStart(file, size)));
    for await (const chunk of file.stream()) check.see(chunk as Buffer);
    check.checkEnd();
    adoptFormat(file, check.picked);
  }
  if (rule.image) {
    const probe = new ImageProbe();
    while (probe.wanted > 0) probe.look(await readStart(file, probe.wanted));
    file.image = checkImage(probe.size, rule.image, head);
    if (!rule.accept) adoptFormat(file, await pickPictureType(await readStart(file, HEAD_SIZE)));
  }
}

function adoptFormat(file: UploadedFile, picked: PickedFormat | undefined): void {
  file.detectedType = picked?.detectedType;
  UploadedFile.downloadFactsOf(file).extensions = picked?.downloadExtensions;
}

/** Reads at least the first `size` bytes of a file, without holding the rest in memory. */
async function readStart(file: UploadedFile, size: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of file.stream() as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    length += chunk.length;
    if (length >= size) break;
  }
  return Buffer.concat(chunks);
}
