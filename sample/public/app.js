import { setUpDropZone } from './drop-zone.js';
import { showAlbums } from './gallery.js';

const form = document.getElementById('new-album');
const progress = form.querySelector('progress');
const button = form.querySelector('button');

function showError(name, message) {
  const place = document.getElementById(`${name}-error`) ?? document.getElementById('form-error');
  place.textContent = message;
  form
    .querySelector(`[aria-describedby="${place.id}"]`)
    ?.setAttribute('aria-invalid', Boolean(message));
}

/** Every error names its part, and a validation error also each path inside it. */
function showRefusal({ part, errors, message }) {
  if (!errors) return showError(part, message);
  for (const error of errors) showError(error.path, error.message);
}

function readForm() {
  const { title, year, cover, photos } = form.elements;
  const meta = {
    title: title.value,
    year: /^\d+$/.test(year.value) ? Number(year.value) : year.value || undefined,
  };
  const body = new FormData();
  body.append('meta', JSON.stringify(meta));
  for (const input of [cover, photos]) {
    for (const file of input.files) body.append(input.name, file);
  }
  return body;
}

/** fetch() cannot report the progress of an upload. */
function upload(body) {
  return new Promise((resolve) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: 'json' });
    request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / total);
    request.onloadend = () => resolve(request);
    request.open('POST', '/albums');
    request.send(body);
  });
}

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  for (const name of ['title', 'year', 'cover', 'photos', 'form']) showError(name, '');
  Object.assign(progress, { value: 0, hidden: false });
  button.disabled = true;
  const { status, response } = await upload(readForm());
  button.disabled = false;
  progress.hidden = true;
  if (status !== 201)
    return showRefusal(response ?? { message: 'The server could not be reached.' });
  form.reset();
  await showAlbums();
});
form.addEventListener('change', ({ target }) => showError(target.name, ''));

form.querySelectorAll('.drop').forEach(setUpDropZone);
await showAlbums();
