// Facts about file formats that neither mime-db nor file-type records: parent types, shared
// containers, aliases that have no extension in common, and which formats without a signature are
// text.

/**
 * What a format's content looks like.
 * - `signed`: known by a signature in its first bytes.
 * - `binary`: binary, with no signature.
 * - `text`: text, with no signature.
 * - `either`: text or binary.
 * - `markup`: text that may look like HTML.
 */
export type ContentKind = 'signed' | 'binary' | 'text' | 'either' | 'markup';

/** A media type, its extensions (the usual one first) and its aliases. Spaces separate items. */
export type FormatRow = readonly [type: string, extensions: string, aliases?: string];

const OFFICE = 'application/vnd.openxmlformats-officedocument';
const MS = 'application/vnd.ms';
const MACROS = 'macroenabled.12';

/**
 * Groups of formats whose files start alike. The file's Content-Type or extension picks a format
 * within the group.
 */
export const FAMILIES: Readonly<Record<string, readonly FormatRow[]>> = {
  matroska: [
    ['video/webm', 'webm'],
    ['audio/webm', 'webm weba'],
    ['video/matroska', 'mkv'],
    ['audio/matroska', 'mka'],
  ],
  mp4: [
    ['video/mp4', 'mp4 f4v'],
    ['audio/mp4', 'm4a m4b m4r'],
    ['audio/x-m4a', 'm4a', 'audio/mp4'],
    ['video/x-m4v', 'm4v'],
    ['video/quicktime', 'mov'],
    ['video/3gpp', '3gp'],
    ['audio/3gpp', '3gp 3ga'],
    ['video/3gpp2', '3g2'],
  ],
  ogg: [
    ['audio/ogg', 'ogg oga opus', 'audio/opus audio/vorbis'],
    ['video/ogg', 'ogv'],
    ['application/ogg', 'ogx'],
  ],
  asf: [
    ['video/x-ms-wmv', 'wmv'],
    ['audio/x-ms-wma', 'wma'],
    ['video/x-ms-asf', 'asf'],
    ['audio/x-ms-asf', 'asf'],
    [`${MS}-asf`, 'asf'],
  ],
  heif: [
    ['image/heic', 'heic'],
    ['image/heif', 'heif hif'],
    ['image/heic-sequence', 'heics'],
    ['image/heif-sequence', 'heifs'],
  ],
  tiff: [
    ['image/tiff', 'tif tiff'],
    ['image/x-nikon-nef', 'nef nrw'],
    ['image/x-adobe-dng', 'dng', 'image/dng'],
    ['image/x-sony-arw', 'arw'],
    ['image/x-pentax-pef', 'pef'],
    ['image/x-samsung-srw', 'srw'],
  ],
  pdf: [
    ['application/pdf', 'pdf'],
    ['application/illustrator', 'ai', 'application/postscript'],
  ],
  word: [
    [`${OFFICE}.wordprocessingml.document`, 'docx'],
    [`${OFFICE}.wordprocessingml.template`, 'dotx'],
  ],
  wordWithMacros: [
    [`${MS}-word.document.${MACROS}`, 'docm'],
    [`${MS}-word.template.${MACROS}`, 'dotm'],
  ],
  excel: [
    [`${OFFICE}.spreadsheetml.sheet`, 'xlsx'],
    [`${OFFICE}.spreadsheetml.template`, 'xltx'],
  ],
  excelWithMacros: [
    [`${MS}-excel.sheet.${MACROS}`, 'xlsm'],
    [`${MS}-excel.template.${MACROS}`, 'xltm'],
    [`${MS}-excel.addin.${MACROS}`, 'xlam'],
  ],
  powerPoint: [
    [`${OFFICE}.presentationml.presentation`, 'pptx'],
    [`${OFFICE}.presentationml.slideshow`, 'ppsx'],
    [`${OFFICE}.presentationml.template`, 'potx'],
  ],
  powerPointWithMacros: [
    [`${MS}-powerpoint.presentation.${MACROS}`, 'pptm'],
    [`${MS}-powerpoint.slideshow.${MACROS}`, 'ppsm'],
    [`${MS}-powerpoint.template.${MACROS}`, 'potm'],
    [`${MS}-powerpoint.addin.${MACROS}`, 'ppam'],
  ],
  zip: [
    ['application/zip', 'zip', 'application/x-zip-compressed'],
    ['application/vnd.apple.pages', 'pages', 'application/x-iwork-pages-sffpages'],
    ['application/vnd.apple.numbers', 'numbers', 'application/x-iwork-numbers-sffnumbers'],
    ['application/vnd.apple.keynote', 'key', 'application/x-iwork-keynote-sffkey'],
    ['application/vnd.google-earth.kmz', 'kmz'],
    ['application/vnd.comicbook+zip', 'cbz'],
    ['application/x-xpinstall', 'xpi'],
    ['model/vnd.usdz+zip', 'usdz'],
    [`${MS}-excel.sheet.binary.${MACROS}`, 'xlsb'],
    [`${MS}-xpsdocument`, 'xps'],
    ['application/oxps', 'oxps'],
  ],
  compound: [
    ['application/x-cfb', 'cfb'],
    ['application/msword', 'doc dot'],
    [`${MS}-excel`, 'xls xlt'],
    [`${MS}-powerpoint`, 'ppt pps'],
    [`${MS}-outlook`, 'msg'],
    ['application/vnd.visio', 'vsd vss vst'],
    ['application/x-msi', 'msi'],
  ],
};

/** Formats outside any family that have more types or extensions than mime-db gives them. */
export const OTHERS: Readonly<Record<ContentKind, readonly FormatRow[]>> = {
  signed: [
    ['image/jpeg', 'jpg jpeg jfif pjpeg pjp', 'image/pjpeg'],
    ['image/x-icon', 'ico'],
    ['audio/mpeg', 'mp3'],
    ['audio/wav', 'wav', 'audio/vnd.wave'],
    ['audio/aiff', 'aif aiff aifc'],
    ['video/mpeg', 'mpg mpeg vob'],
    ['video/vnd.avi', 'avi', 'video/avi video/msvideo'],
    ['application/gzip', 'gz tgz', 'application/x-compressed-tar application/x-gtar'],
    ['application/x-bzip2', 'bz2 tbz tbz2'],
    ['application/x-xz', 'xz txz'],
    ['application/x-rar-compressed', 'rar cbr', 'application/x-rar'],
    ['application/x-sqlite3', 'sqlite sqlite3', 'application/vnd.sqlite3'],
    ['application/rtf', 'rtf'],
    ['application/postscript', 'ps eps ai'],
    ['application/eps', 'eps', 'image/x-eps'],
    ['application/vnd.visio', 'vsdx', `${MS}-visio.drawing ${MS}-visio.drawing.main+xml`],
    ['application/java-archive', 'jar war ear'],
    ['application/x-msdownload', 'exe dll'],
  ],
  binary: [
    ['image/x-tga', 'tga', 'image/x-targa'],
    ['application/x-apple-diskimage', 'dmg'],
  ],
  text: [
    ['application/yaml', 'yaml yml', 'text/yaml'],
    ['application/x-subrip', 'srt', 'text/srt'],
    ['application/x-sh', 'sh'],
    ['application/x-tex', 'tex'],
    ['application/x-pem-file', 'pem'],
    ['application/x-ipynb+json', 'ipynb'],
    ['audio/x-mpegurl', 'm3u'],
    ['image/x-xpixmap', 'xpm'],
    ['image/x-xbitmap', 'xbm'],
  ],
  either: [
    ['application/octet-stream', 'bin'],
    ['model/stl', 'stl', 'application/sla'],
    ['image/vnd.dxf', 'dxf', 'application/dxf image/x-dxf'],
    [
      'image/x-portable-anymap',
      'pnm pbm pgm ppm',
      'image/x-portable-bitmap image/x-portable-graymap image/x-portable-pixmap',
    ],
    ['application/pgp-encrypted', 'pgp gpg'],
    // Many unrelated formats use these extensions, so they are treated as unknown ones.
    ...'dat sav key fbx obj'.split(' ').map((extension): FormatRow => ['', extension]),
  ],
  markup: [
    ['text/plain', 'txt'],
    ['text/markdown', 'md markdown'],
    ['application/xhtml+xml', 'xhtml'],
    ['text/html', 'html htm'],
    ...'php vue svelte astro hbs handlebars mustache ejs njk twig liquid jinja j2 erb jsp cshtml tpl'
      .split(' ')
      .map((extension): FormatRow => ['', extension]),
  ],
};

/**
 * The extensions that people know as one format, so that other content under them is a mistake or a
 * disguise. `Formats.hasOneMeaning()` adds those of pictures, pages and programs.
 */
export const EVERYDAY_EXTENSIONS: ReadonlySet<string> = new Set(
  [
    'pdf rtf ps eps ai epub mobi xps oxps pages numbers indd dwg 3mf glb tga emf wmf',
    'doc docx docm dotx dotm xls xlsx xlsm xlsb xltx xltm ppt pptx pptm pps ppsx potx vsd vsdx',
    'odt ods odp odg',
    'zip rar 7z tar gz tgz bz2 xz zst kmz cbz cbr dmg sqlite',
    'mp3 m4a m4b aac wav flac ogg oga opus wma aif aiff amr mka weba',
    'mp4 m4v mov webm mkv avi wmv mpg mpeg ogv 3gp flv',
    'txt csv tsv md markdown json jsonl ndjson yaml yml toml sql srt vtt ics vcf eml css sh',
    'ttf otf ttc woff woff2 eot',
  ].flatMap((line) => line.split(' ')),
);

/** Maps a type to its parent type. Every file of the type is also a valid file of the parent. */
export const PARENTS: Readonly<Record<string, string>> = {
  'image/apng': 'image/png',
  'image/heic': 'image/heif',
  'video/x-m4v': 'video/mp4',
  'video/mp1s': 'video/mpeg',
  'video/mp2p': 'video/mpeg',
  'application/eps': 'application/postscript',
};
