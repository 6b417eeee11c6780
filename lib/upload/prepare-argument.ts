import { assertHarmlessBody, parsedBodyOf } from '../convert/request-input.js';
import type { Converted } from '../dto/dto-input.js';
import { NotMultipartException } from '../exceptions/request.exceptions.js';
import { Form, type FormContext } from '../form/form.js';
import { ReceivedNames } from '../form/received-names.js';
import type { ParameterContext } from '../pipes/as-form.js';
import { ARGUMENT } from '../platform/argument.js';
import {
  bringsParts,
  hasBody,
  isMultipartRequest,
  type Exchange,
  type PlatformRequest,
} from '../platform/exchange.js';
import type { ParameterPlan, Reveal } from '../routes/declaration.js';
import { formContextOf, type Route } from '../routes/route.js';
import { isRecord } from '../utils/type-guards.js';
import { fillBody, missedBodyOf } from './request-body.js';
import type { Upload } from './upload.js';

/** Reads as much as the route needs before its handler, and leaves it for the parameters. */
export async function prepareArgument(upload: Upload, request: PlatformRequest): Promise<void> {
  const { route } = upload;
  if (route.mode === 'stream') {
    const stream = await upload.readStream();
    ARGUMENT.set(request, () => stream);
  } else if (bringsParts(request, route)) {
    const form = await readCheckedForm(upload, request);
    ARGUMENT.set(request, revealing(form, route));
  } else {
    assertHarmlessBody(request.body);
    upload.takeTokensFromJson();
    const form = await readCheckedForm(upload, request);
    ARGUMENT.set(
      request,
      revealing(form, route, () => parsedBodyOf(request)),
    );
  }
}

async function readCheckedForm(upload: Upload, request: PlatformRequest): Promise<Form> {
  // Taken now, since reading looks at `request.body` too.
  const missed = missedBodyOf(request);
  const form = await upload.readForm();
  upload.assertLive();
  if (missed) throw missed.missedBecause;
  await upload.checkAndPublish(form);
  upload.assertLive();
  if (upload.route.fillsBody && isMultipartRequest(request)) fillBody(form, upload.limits, request);
  return form;
}

/** For a request that is not multipart: refuses it, or gives the parameters no parts to find. */
export function prepareWithoutParts(route: Route, exchange: Exchange): void {
  const { request } = exchange;
  const contentType = request.headers['content-type'];
  if (isBodyLost(route, exchange)) throw new NotMultipartException(contentType);
  const form = new Form([], formContextOf(route, new ReceivedNames(), route.settings.limits));
  // Read late, as an interceptor may yet replace it.
  const parsedBody = (): Converted => parsedBodyOf(request);
  ARGUMENT.set(request, route.mode === 'stream' ? noParts : revealing(form, route, parsedBody));
}

function isBodyLost({ needsMultipart, takesJson }: Route, exchange: Exchange): boolean {
  const { request } = exchange;
  if (needsMultipart === 'always' || needsMultipart === 'never') return needsMultipart === 'always';
  if (!hasBody(request)) return false;
  if (needsMultipart === 'if-it-has-a-body') return true;
  if (!exchange.isBodyConsumed) return !exchange.isBodyKnownEmpty;
  const { body } = request;
  const isEmpty = !body || (isRecord(body) && Object.keys(body).length === 0);
  if (needsMultipart === 'if-it-has-data') return !isEmpty;
  return takesJson && !isEmpty && (typeof body === 'string' || Buffer.isBuffer(body));
}

function revealing(form: Form, route: Route, parsedBody?: () => Converted): Reveal {
  return (declaration) => {
    const plan = route.parameters.get(declaration);
    // A guard and the handler get the very same form.
    const isBare = declaration.kind === 'form' && declaration.pipes.length === 0;
    if (!plan || isBare || declaration.kind === 'file' || declaration.kind === 'files') return form;
    return form.within(contextFor(form.context, plan, parsedBody));
  };
}

async function* noParts(): AsyncIterable<never> {}

/** Spelt out, since spreading two objects into a third is slow. */
function contextFor(
  { received, limits, converters, strict, declaredNames }: FormContext,
  { shape, validation }: ParameterPlan,
  parsedBody: ParameterContext['parsedBody'],
): ParameterContext {
  return { received, limits, converters, strict, declaredNames, validation, shape, parsedBody };
}
