// Names and titles come from clients, so they are only ever set as text.

const fromTemplate = (id) => document.getElementById(id).content.cloneNode(true);

function renderPhoto({ name, url, thumbnailUrl, downloadUrl, caption }) {
  const item = fromTemplate('photo');
  Object.assign(item.querySelector('img'), { src: thumbnailUrl, alt: caption ?? name });
  Object.assign(item.querySelector('.name'), { textContent: caption ?? name, title: name });
  item.querySelector('.view').href = url;
  item.querySelector('.download').href = downloadUrl;
  return item;
}

function renderAlbum({ id, title, year, favourite, isPrivate, cover, photos }) {
  const album = fromTemplate('album');
  const count = `${photos.length} photo${photos.length === 1 ? '' : 's'}`;
  album.querySelector('h2').textContent = title;
  album.querySelector('.facts').textContent = [
    year,
    count,
    favourite && 'a favourite',
    isPrivate && 'private',
  ]
    .filter(Boolean)
    .join(' · ');
  album.querySelector('.cover').src = cover.thumbnailUrl;
  album.querySelector('.delete').addEventListener('click', async () => {
    await fetch(`/albums/${id}`, { method: 'DELETE' });
    await showAlbums();
  });
  album.querySelector('.photos').append(...photos.map(renderPhoto));
  return album;
}

export async function showAlbums() {
  const albums = await (await fetch('/albums')).json();
  document.getElementById('albums').replaceChildren(...albums.map(renderAlbum));
}
