import { DtoBinding } from '../dto/dto-binding.js';
import { MissingPartException } from '../exceptions/part.exceptions.js';
import { NotMultipartException } from '../exceptions/request.exceptions.js';
import { Arrivals } from '../form/arrivals.js';
import { FieldTree } from '../form/field-tree.js';
import { Form } from '../form/form.js';
import type { Route } from '../options/route-registry.js';
import { hasBody, type PlatformRequest } from '../platform/exchange.js';
import { stateOf } from '../platform/request-state.js';
import type { Upload } from './upload.js';

/** Reads as much as the route needs before its handler, and leaves it for the parameters. */
export async function prepareArgument(upload: Upload, request: PlatformRequest): Promise<void> {
  stateOf(request).argument = await (upload.route.mode === 'stream'
    ? upload.readStream()
    : readCheckedForm(upload, request));
}

async function readCheckedForm(upload: Upload, request: PlatformRequest): Promise<Form> {
  const { route } = upload;
  const form = await upload.readForm();
  upload.assertLive();
  // Nest runs pipes side by side; here the first parameter's error wins, and MISSING_PART does.
  upload.gate!.requireDeclared();
  const unexpected = upload.gate!.findUnexpected();
  if (unexpected) {
    const { dto } = route.parts;
    await (dto && new DtoBinding(dto, form.context).fromForm(form))?.catch((error) => {
      if (error instanceof MissingPartException) throw error;
    });
    throw unexpected;
  }
  if (route.fillsBody) request.body = nestFields(form);
  return form;
}

/** For a request that is not multipart: refuses it, or gives the parameters nothing to find. */
export function prepareEmptyArgument(route: Route, request: PlatformRequest): void {
  const { needsMultipart, settings, converters } = route;
  if (needsMultipart === 'always' || (needsMultipart === 'if-it-has-a-body' && hasBody(request))) {
    throw new NotMultipartException(request.headers['content-type']);
  }
  const context = { ...settings, converters, arrivals: new Arrivals() };
  stateOf(request).argument = route.mode === 'stream' ? noParts() : new Form([], context);
}

function nestFields({ parts, context }: Form): Record<string, unknown> {
  const tree = new FieldTree(context.limits);
  for (const part of parts) {
    if (!part.isFile) tree.add(part.fieldName, part.value);
  }
  return tree.build();
}

async function* noParts(): AsyncIterable<never> {}
