/** Lets files be dropped on a label, and previews those its input holds, each with what `onFile` gives. */
export function setUpDropZone(zone, onFile = () => '') {
  const input = zone.querySelector('input');
  const chosen = zone.querySelector('.chosen');

  function preview(files) {
    for (const image of chosen.querySelectorAll('img')) URL.revokeObjectURL(image.src);
    chosen.replaceChildren(...[...files].map((file) => renderChosen(file, onFile(file))));
  }

  zone.addEventListener('dragover', (event) => {
    event.preventDefault();
    zone.classList.add('over');
  });
  zone.addEventListener('dragleave', () => zone.classList.remove('over'));
  zone.addEventListener('drop', (event) => {
    event.preventDefault();
    zone.classList.remove('over');
    const files = new DataTransfer();
    for (const file of [...(input.multiple ? input.files : []), ...event.dataTransfer.files])
      files.items.add(file);
    input.files = files.files;
    for (const type of ['input', 'change']) input.dispatchEvent(new Event(type, { bubbles: true }));
  });
  input.addEventListener('change', () => preview(input.files));
  input.form.addEventListener('reset', () => preview([]));
}

function renderChosen(file, extra) {
  const image = Object.assign(new Image(), { src: URL.createObjectURL(file), alt: '' });
  image.addEventListener('error', () => {
    image.hidden = true;
  });
  const item = document.createElement('li');
  const details = document.createElement('div');
  details.append(file.name, extra);
  item.append(image, details);
  return item;
}
