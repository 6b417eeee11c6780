import { extname } from 'node:path';
import { expect, it } from '@jest/globals';
import { diskStorage, MultipartFile } from 'nestjs-multipart';
import { scratchDir } from '../support/app.js';
import { file } from '../support/body.js';
import { FILES } from '../support/files.js';
import { routeOf } from '../support/forms.js';

const OCTETS = 'application/octet-stream';
const storage = diskStorage({ directory: scratchDir() });
const facts = {
  transform: ({ location, detectedType }: MultipartFile) => ({
    extension: extname(location!),
    detectedType,
  }),
};

async function upload(accept: string, name: string, filename: string, label = OCTETS) {
  const route = await routeOf([MultipartFile('f', { accept, storage }, facts)], {
    options: { strict: true },
  });
  return route.form(file('f', FILES[name]!, filename, label));
}

// The list, the content, its filename, its label, and the extension that it is stored under.
it.each([
  ['audio/*', 'sound.webm', 'blob', 'audio/webm;codecs=opus', '.webm'],
  ['audio/*', 'sound.webm', 'a.webm', 'video/webm', '.webm'],
  ['audio/webm', 'sound.webm', 'a.webm', OCTETS, '.webm'],
  ['video/*', 'sound.webm', 'a.webm', 'video/webm', '.webm'],
  ['audio/*', 'recording.mp4', 'blob', OCTETS, '.m4a'],
  ['audio/mp4', 'sound.mp4', 'a.mp4', 'audio/mp4', '.m4a'],
  ['.m4a', 'sound.m4a', 'a.m4a', OCTETS, '.m4a'],
  ['audio/*', 'sound.mka', 'a.mka', OCTETS, '.mka'],
  ['.pages,.docx', 'zip', 'a.pages', OCTETS, '.pages'],
  ['.xlsb,.docx', 'xlsb', 'a.xlsb', OCTETS, '.xlsb'],
  ['.kmz,.docx', 'zip', 'a.kmz', OCTETS, '.kmz'],
  ['.xps,.docx', 'zip', 'a.xps', OCTETS, '.xps'],
  ['.sketch,.docx', 'zip', 'a.sketch', OCTETS, '.sketch'],
  ['.dotx', 'lateDotx', 'a.dotx', OCTETS, '.dotx'],
  ['.zip', 'zipWithManifest', 'a.zip', OCTETS, '.zip'],
  ['.docx,.xlsx,.zip', 'lateDocx', 'blob', OCTETS, '.docx'],
  ['.docx,.xlsx,.zip', 'lateXlsx', 'a.docx', OCTETS, '.xlsx'],
  ['.docx', 'text.docx', 'a.docx', OCTETS, '.docx'],
  ['audio/*', 'sound.mp3', 'a', OCTETS, '.mp3'],
  ['video/*', 'video.mov', 'a', OCTETS, '.mov'],
  ['audio/flac', 'sound.flac', 'a', OCTETS, '.flac'],
  ['.csv', 'likeBmp', 'a.csv', 'text/csv', '.csv'],
  ['*/*', 'likeExe', 'a', OCTETS, '.txt'],
  ['text/*', 'html', 'a.html', 'text/html', ''],
  ['.txt', 'html', 'a.txt', 'text/plain', '.txt'],
  ['.jpeg', 'picture.jpg', 'a.jpg', OCTETS, '.jpeg'],
  ['.stl', 'binaryStl', 'a.stl', OCTETS, '.stl'],
  ['model/stl', 'binaryStl', 'a.stl', OCTETS, '.stl'],
  ['.dxf', 'dxf', 'a.dxf', OCTETS, '.dxf'],
  ['.emf', 'drawing.emf', 'a.emf', OCTETS, '.emf'],
  ['image/wmf', 'drawing.wmf', 'a.wmf', OCTETS, '.wmf'],
  ['.tga', 'picture.tga', 'a.tga', OCTETS, '.tga'],
  ['.wmv', 'video.wmv', 'a.wmv', OCTETS, '.wmv'],
  ['audio/x-ms-wma', 'sound.wma', 'a.wma', OCTETS, '.wma'],
  ['.tgz', 'archive.tgz', 'a.tgz', OCTETS, '.tgz'],
  ['.tar.gz', 'archive.tgz', 'a.tar.gz', OCTETS, '.tar.gz'],
  ['.heif', 'picture.heic', 'a.heif', OCTETS, '.heif'],
  ['.jfif', 'picture.jpg', 'a.jfif', OCTETS, '.jfif'],
  ['.mpeg', 'video.mpeg', 'a.mpeg', OCTETS, '.mpeg'],
  ['.ai', 'drawing.pdf', 'a.ai', OCTETS, '.ai'],
  ['application/postscript', 'drawing.eps', 'a.eps', OCTETS, '.ps'],
  ['application/yaml', 'text', 'a.yml', OCTETS, '.yaml'],
  ['application/vnd.ms-visio.drawing', 'vsdx', 'a.vsdx', OCTETS, '.vsdx'],
  ['application/pdf', 'latePdf', 'a', OCTETS, '.pdf'],
  ['.flac', 'taggedFlac', 'a', OCTETS, '.flac'],
  ['audio/aac', 'taggedAac', 'a', OCTETS, '.aac'],
  ['.mp3', 'paddedMp3', 'a', OCTETS, '.mp3'],
  ['.docx', 'locked.docx', 'a.docx', OCTETS, '.docx'],
  ['.doc', 'text.doc', 'a.doc', OCTETS, '.doc'],
  ['.xls', 'sheet.xls', 'a.xls', OCTETS, '.xls'],
  ['.xls', 'excel95', 'a.xls', OCTETS, '.xls'],
  ['.msg', 'messageWithLocked', 'a.msg', OCTETS, '.msg'],
  ['.xlsb', 'locked.docx', 'a.xlsb', OCTETS, '.xlsb'],
  ['.xlsx', 'backslashXlsx', 'a.xlsx', OCTETS, '.xlsx'],
  ['.xlsx', 'rootXlsx', 'a.xlsx', OCTETS, '.xlsx'],
  ['.docx', 'numberedDocx', 'a.docx', OCTETS, '.docx'],
  ['.xlsm', 'lateXlsx', 'a.xlsm', OCTETS, '.xlsm'],
  ['.xlsm', 'sheet.xlsx', 'a.xlsm', OCTETS, '.xlsm'],
  ['.dotm', 'lateDotx', 'a.dotm', OCTETS, '.dotm'],
  ['.ods', 'lateOds', 'a.ods', OCTETS, '.ods'],
  ['.ods,.odt', 'lateOds', 'a.odt', OCTETS, '.ods'],
  ['.ods', 'lateOds', 'blob', OCTETS, '.ods'],
  ['.ods', 'buriedOds', 'a.ods', OCTETS, '.ods'],
  ['.zip', 'lateOds', 'a.zip', OCTETS, '.zip'],
  ['text/*', 'xml', 'a.xml', 'application/xml', ''],
  ['text/*', 'text', 'a.yaml', 'application/yaml', '.txt'],
  ['text/*', 'tex', 'a.tex', 'application/x-tex', '.txt'],
  ['text/*', 'text', 'blob', OCTETS, '.txt'],
  ['audio/*', 'zerosMp3', 'a', OCTETS, '.mp3'],
  ['.mp3', 'manyZerosMp3', 'a', OCTETS, '.mp3'],
  ['.csv', 'utf32le', 'a.csv', OCTETS, '.csv'],
  ['.csv', 'utf32be', 'a.csv', OCTETS, '.csv'],
  ['image/*', 'mif3Avif', 'a', OCTETS, '.avif'],
  ['image/avif', 'mif1Avif', 'a', OCTETS, '.avif'],
  ['image/*', 'mif3Heic', 'a', OCTETS, '.heic'],
  // Chromium writes H.264 as Matroska, although it was asked for WebM.
  ['video/webm', 'sound.mka', 'blob', 'video/x-matroska;codecs=avc1,opus', '.webm'],
  ['video/*', 'sound.mka', 'blob', 'video/x-matroska;codecs=avc1,opus', '.mkv'],
])('%s takes %s named %s, labelled %s, as %j', async (accept, name, filename, label, extension) => {
  const stored = await upload(accept, name, filename, label);
  expect(stored).toMatchObject({ extension: extname(`a${extension}`) });
});

it.each<[string, string, string, RegExp]>([
  ['audio/*', 'video.webm', 'a.webm', /video\/webm/],
  ['audio/*', 'video.mp4', 'a.mp4', /video\/mp4/],
  ['image/*', 'likeBmp', 'a.bmp', /text\/plain/],
  ['image/*', 'likeGif', 'a.gif', /text\/plain/],
  ['.exe', 'likeExe', 'a.exe', /text\/plain/],
  ['.exe', 'binary', 'a.exe', /no known type/],
  ...['nef', 'tgz', 'rar', 'pages', 'csv', 'unheard', 'tga'].map((each): any => [
    `.${each}`,
    'html',
    `a.${each}`,
    /HTML page/,
  ]),
  ...['nef', 'tgz', 'rar', 'pages', 'tga'].map((each): any => [
    `.${each}`,
    'text',
    `a.${each}`,
    /text\/plain/,
  ]),
  ['.srt', 'binary', 'a.srt', /no known type/],
  ['image/*', 'drawing.emf', 'a.emf', /no known type/],
  ['.mp3', 'taggedHtml', 'a.mp3', /no known type/],
  ['.docx', 'text.doc', 'a.docx', /older format/],
  ...['message', 'messageWithLocked', 'excel95', 'installer'].map((each): any => [
    '.docx',
    each,
    'a.docx',
    /older format/,
  ]),
  ['.docm', 'lateXlsx', 'a.docm', /spreadsheetml/],
  ['.ods', 'lateOdt', 'a.ods', /opendocument.text/],
  ['.ods', 'zip', 'a.ods', /application\/zip/],
  ['text/*', 'svg', 'a.xml', /SVG/],
  ['text/*', 'utf32Svg', 'a.txt', /SVG/],
  ['text/*', 'binary', 'a.txt', /no known type/],
  ['text/plain', 'text', 'a.yaml', /its name or label/],
  ['audio/*', 'utf32le', 'a.mp3', /text\/plain/],
  ['audio/*', 'zerosAndSync', 'a.mp3', /no known type/],
  ['video/*', 'mif3Avif', 'a.mp4', /image\/avif/],
  ['video/webm', 'sound.mka', 'a.mka', /matroska/],
  ['.xls', 'table', 'a.xls', /HTML page/],
  ['.csv', 'withNul', 'a.csv', /a NUL byte at offset 14/],
])('%s refuses %s named %s', async (accept, name, filename, message) => {
  expect(await upload(accept, name, filename)).toMatchObject({
    code: 'UNSUPPORTED_FILE_TYPE',
    message: expect.stringMatching(message),
  });
});
