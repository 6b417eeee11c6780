/** Resolves to the answer's JSON, or rejects with the refusal. fetch() cannot report progress. */
export function send({ method = 'POST', url, headers = {} }, body, progress) {
  return new Promise((resolve, reject) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: 'json' });
    if (progress)
      request.upload.onprogress = ({ loaded, total }) => {
        progress.value = loaded / total;
      };
    request.onloadend = () => {
      if (request.status >= 200 && request.status < 300) return resolve(request.response);
      const message = request.status
        ? `The upload failed (${request.status}).`
        : 'The server could not be reached.';
      reject(Object.assign(new Error(message), request.response));
    };
    request.open(method, url);
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.send(body);
  });
}
