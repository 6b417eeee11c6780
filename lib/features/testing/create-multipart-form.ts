import { Readable } from 'node:stream';
import type {
  ReceivedFile,
  ReceivedForm,
  ReceivedStream,
} from '../../common/interfaces/part.interface.js';
import { defaultSettings } from '../../common/options/settings.js';
import { Form, type FormPart } from '../../files/form/form.js';
import { Field } from '../../files/form/part.js';
import { ReceivedNames } from '../../files/form/received-names.js';
import { fileRebuilders } from './create-multipart-file.js';

/**
 * A value for `createMultipartForm`: a primitive, which becomes a text field, or a file from
 * `createMultipartFile`.
 */
export type TestFormValue = string | number | boolean | ReceivedFile;

/**
 * Creates a real `MultipartForm`, for tests that need no HTTP. The form also serves as a
 * `MultipartStream`.
 *
 * @example
 * const form = createMultipartForm({ title: 'Alps', photos: [first, second] });
 */
export function createMultipartForm(
  values: Readonly<Record<string, TestFormValue | readonly TestFormValue[]>> = {},
): ReceivedForm & ReceivedStream {
  const parts = Object.entries(values).flatMap(([name, value]) =>
    [value].flat().map((item) => toPart(name, item)),
  );
  const received = new ReceivedNames();
  for (const { fieldName } of parts) {
    received.names.push(fieldName);
    received.undeclared.push(fieldName);
  }
  const form = new Form(parts, { ...defaultSettings(), converters: [], received });
  const iterate = (): AsyncIterator<FormPart> => Readable.from(parts)[Symbol.asyncIterator]();
  return Object.assign(form, { [Symbol.asyncIterator]: iterate });
}

function toPart(fieldName: string, value: TestFormValue): FormPart {
  if (typeof value !== 'object') return Field.of(fieldName, String(value));
  if (value.fieldName === fieldName) return value as FormPart;
  const rebuild = fileRebuilders.get(value);
  if (!rebuild)
    throw new TypeError(`The file under '${fieldName}' is not from createMultipartFile()`);
  return rebuild(fieldName);
}
