import type { Format } from './signature.js';

export const ZIP: Format = { mime: 'application/zip', ext: 'zip' };

const OFFICE = 'application/vnd.openxmlformats-officedocument';
const FORMAT_BY_MAIN_ENTRY = new Map<string, Format>([
  ['word/document.xml', { mime: `${OFFICE}.wordprocessingml.document`, ext: 'docx' }],
  ['xl/workbook.xml', { mime: `${OFFICE}.spreadsheetml.sheet`, ext: 'xlsx' }],
  ['ppt/presentation.xml', { mime: `${OFFICE}.presentationml.presentation`, ext: 'pptx' }],
  ['META-INF/MANIFEST.MF', { mime: 'application/java-archive', ext: 'jar' }],
  ['AndroidManifest.xml', { mime: 'application/vnd.android.package-archive', ext: 'apk' }],
]);
const WITH_MACROS: Record<string, Format> = {
  docx: { mime: 'application/vnd.ms-word.document.macroenabled.12', ext: 'docm' },
  xlsx: { mime: 'application/vnd.ms-excel.sheet.macroenabled.12', ext: 'xlsm' },
  pptx: { mime: 'application/vnd.ms-powerpoint.presentation.macroenabled.12', ext: 'pptm' },
};

/** What a file that starts like a plain zip can still turn out to be. */
export const ZIP_FORMATS = [ZIP, ...FORMAT_BY_MAIN_ENTRY.values(), ...Object.values(WITH_MACROS)];

const END_RECORD = Buffer.from('PK\x05\x06', 'latin1');
const END_RECORD_SIZE = 22;
const ENTRY_SIGNATURE = 0x02014b50;
const ENTRY_SIZE = 46;

/**
 * Tells a zip's format from the directory in its last bytes. LibreOffice and others write the
 * entry that `file-type` looks for last, behind any amount of pictures.
 */
export function formatOfZip(tail: Buffer): Format {
  const names = entryNames(tail);
  const format = [...FORMAT_BY_MAIN_ENTRY].findLast(([entry]) => names.has(entry))?.[1] ?? ZIP;
  const withMacros = WITH_MACROS[format.ext];
  if (!withMacros) return format;
  if (!names.has('[Content_Types].xml')) return ZIP;
  return [...names].some((name) => name.endsWith('/vbaProject.bin')) ? withMacros : format;
}

function entryNames(tail: Buffer): Set<string> {
  const names = new Set<string>();
  const end = tail.lastIndexOf(END_RECORD);
  if (end === -1 || end + END_RECORD_SIZE > tail.length) return names;
  let at = end - tail.readUInt32LE(end + 12);
  while (at >= 0 && at + ENTRY_SIZE <= end && tail.readUInt32LE(at) === ENTRY_SIGNATURE) {
    const nameEnd = at + ENTRY_SIZE + tail.readUInt16LE(at + 28);
    names.add(tail.toString('latin1', at + ENTRY_SIZE, nameEnd));
    at = nameEnd + tail.readUInt16LE(at + 30) + tail.readUInt16LE(at + 32);
  }
  return names;
}
