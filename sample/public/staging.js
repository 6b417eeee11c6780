import { isLarge, sendInChunks } from './resumable.js';
import { send } from './send.js';

const uploads = new WeakMap();

async function stage(file, progress) {
  if (isLarge(file)) return sendInChunks(file, progress);
  const { isDirect } = await send({ method: 'GET', url: '/uploads' });
  if (!isDirect) {
    const body = new FormData();
    body.append('file', file);
    return (await send({ url: '/uploads' }, body, progress)).token;
  }
  const target = await send(
    { url: '/uploads/direct', headers: { 'content-type': 'application/json' } },
    JSON.stringify({ filename: file.name, size: file.size, contentType: file.type }),
  );
  await send(target, file, progress);
  return target.token;
}

/** `view` holds the progress bar, and for a large file a button beside it. */
function newUpload(file) {
  const view = Object.assign(document.createElement('div'), { className: 'upload' });
  const progress = view.appendChild(document.createElement('progress'));
  Object.assign(progress, { value: 0, ariaLabel: `Upload of ${file.name}` });
  return { view, progress };
}

/** Starts a file's upload, unless it is under way or done. One that failed starts again. */
export function uploadOf(file) {
  const upload = uploads.get(file) ?? newUpload(file);
  uploads.set(file, upload);
  upload.token ??= stage(file, upload.progress).catch((refusal) => {
    upload.token = undefined;
    upload.progress.value = 0;
    throw Object.assign(refusal, { part: 'photos' });
  });
  return upload;
}

/** For a token that has expired. */
export function forgetUpload(file) {
  uploads.delete(file);
}
