import { MultipartException } from '../common/exceptions/multipart.exception.js';
import { MissingPartException } from '../common/exceptions/part.exceptions.js';
import type { Form } from '../files/form/form.js';
import { inputOfRequest } from '../routes/convert/request-input.js';
import { DtoBinding } from '../routes/dto/dto-binding.js';
import type { Converted } from '../routes/dto/dto-input.js';
import type { DtoShape } from '../routes/dto/dto-shape.js';
import type { BodyReading } from './body-reading.js';

/**
 * Throws if the form lacks a required part or has an unexpected one. The check is made before the
 * pipes, which Nest runs concurrently, so that the error is predictable: the first parameter's
 * error wins, and `MISSING_PART` wins over an unexpected part.
 */
export async function checkNames(
  form: Form,
  { route, reader, resources }: BodyReading,
  parsedBody: Converted | undefined,
): Promise<void> {
  const { names } = reader.checker;
  const { dto } = route.parts;
  names.requireDeclared();
  const unexpected = names.findUnexpected();
  // A DTO's files are normally counted when the DTO is bound. They are counted now if a missing
  // file must win over an unexpected part, or if files are about to be published.
  if (dto && (unexpected || resources.needsPublishing))
    await requireDtoFiles(form, dto, parsedBody, unexpected !== undefined);
  if (unexpected) throw unexpected;
}

async function requireDtoFiles(
  form: Form,
  shape: DtoShape,
  parsedBody: Converted | undefined,
  onlyIfMissing: boolean,
): Promise<void> {
  try {
    new DtoBinding(shape, form.context).requireFiles(await inputOfRequest(form, shape, parsedBody));
  } catch (error) {
    const isOtherClientError =
      error instanceof MultipartException && !(error instanceof MissingPartException);
    if (!(onlyIfMissing && isOtherClientError)) throw error;
  }
}
