const CHUNK_SIZE = 5 * 1024 * 1024;

export const isLarge = (file) => file.size > CHUNK_SIZE;

/** Resolves to the file's token. After a reload, the same file goes on from where it was. */
export async function sendInChunks(file, progress) {
  const button = Object.assign(document.createElement('button'), { type: 'button' });
  const { promise, resolve, reject } = Promise.withResolvers();
  const upload = new window.tus.Upload(file, {
    endpoint: '/uploads/resumable',
    chunkSize: CHUNK_SIZE,
    metadata: { filename: file.name, filetype: file.type },
    removeFingerprintOnSuccess: true,
    onProgress(sent, total) {
      progress.value = sent / total;
    },
    onSuccess: () => resolve(new URL(upload.url, location.href).searchParams.get('token')),
    onError: (error) => reject(refusalOf(error)),
  });

  function start() {
    upload.start();
    Object.assign(button, { textContent: 'Pause', onclick: pause });
  }
  function pause() {
    upload.abort();
    Object.assign(button, { textContent: 'Resume', onclick: start });
  }

  const [previous] = await upload.findPreviousUploads();
  if (previous) upload.resumeFromPreviousUpload(previous);
  start();
  progress.after(button);
  return promise.finally(() => button.remove());
}

function refusalOf({ originalResponse: response }) {
  if (!response) return new Error('The server could not be reached.');
  const isJson = response.getHeader('content-type')?.includes('json');
  const error = new Error(`The upload failed (${response.getStatus()}).`);
  return Object.assign(error, isJson && JSON.parse(response.getBody() || '{}'));
}
