import type { StagedUploads } from '../staging/staged-uploads.js';
import { readOwner } from '../staging/staging-settings.js';
import { createMultipartFile, type TestFileOptions } from './create-multipart-file.js';

/**
 * Stages a file without HTTP, and returns its token.
 *
 * @example
 * const token = await createUploadToken(app.get(StagedUploads), 'ada', { content: png });
 */
export async function createUploadToken(
  staged: StagedUploads,
  owner: string | number,
  file?: TestFileOptions,
): Promise<string> {
  return (await staged.stageFor(createMultipartFile(file), readOwner(owner))).token;
}
