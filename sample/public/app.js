import { setUpDropZone } from './drop-zone.js';
import { showAlbums } from './gallery.js';
import { send } from './send.js';
import { forgetUpload, uploadOf } from './staging.js';

const form = document.getElementById('new-album');
const progress = form.querySelector(':scope > progress');
const button = form.querySelector(':scope > button');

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

async function readForm() {
  const { title, year, isPrivate, cover, photos } = form.elements;
  const meta = {
    title: title.value,
    year: /^\d+$/.test(year.value) ? Number(year.value) : year.value || undefined,
    isPrivate: isPrivate.checked,
  };
  const body = new FormData();
  body.append('meta', JSON.stringify(meta));
  for (const file of cover.files) body.append('cover', file);
  for (const file of photos.files) body.append('photos', await uploadOf(file).token);
  return body;
}

function startUpload(file) {
  const { view, token } = uploadOf(file);
  token.catch(showRefusal);
  return view;
}

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  for (const name of ['title', 'year', 'cover', 'photos', 'form']) showError(name, '');
  Object.assign(progress, { value: 0, hidden: false });
  button.disabled = true;
  try {
    await send({ url: '/albums' }, await readForm(), progress);
    form.reset();
    await showAlbums();
  } catch (refusal) {
    if (refusal.code === 'INVALID_UPLOAD_TOKEN')
      [...form.elements.photos.files].forEach(forgetUpload);
    showRefusal(refusal);
  }
  button.disabled = false;
  progress.hidden = true;
});
// On `change`, an error would go as the button is pressed, and move it from under the pointer.
form.addEventListener('input', ({ target }) => showError(target.name, ''));

setUpDropZone(form.elements.cover.closest('.drop'));
setUpDropZone(form.elements.photos.closest('.drop'), startUpload);
await showAlbums();
