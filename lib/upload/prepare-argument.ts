import { NotMultipartException } from '../common/exceptions/request.exceptions.js';
import { essenceOf, isJsonType } from '../common/text/media-type.js';
import { isRecord } from '../common/utils/type-guards.js';
import { Form, type FormContext } from '../files/form/form.js';
import { ReceivedNames } from '../files/form/received-names.js';
import {
  hasBody,
  isMultipartRequest,
  type Exchange,
  type PlatformRequest,
} from '../host/platform/exchange.js';
import { assertSafeJsonBody, parsedBodyOf } from '../routes/convert/request-input.js';
import type { Converted } from '../routes/dto/dto-input.js';
import type { ParameterContext } from '../routes/pipes/as-form.js';
import { ARGUMENT } from '../routes/plan/argument-slot.js';
import type { ParameterPlan, GetArgument } from '../routes/plan/declaration.js';
import { hasPartsInBody, formContextOf, type Route } from '../routes/plan/route.js';
import { fillBody, missedBodyOf } from './request-body.js';
import { ACTIVE_REQUEST } from './transaction/active-request.js';
import type { Upload } from './upload.js';

/**
 * Reads as much of the body as the route needs before its handler runs, and puts the form or the
 * stream on the request for the handler's parameters.
 */
export async function prepareArgument(upload: Upload, request: PlatformRequest): Promise<void> {
  const { route } = upload;
  if (route.mode === 'stream') {
    const stream = await upload.readStream();
    setArgument(request, () => stream);
  } else if (hasPartsInBody(request, route)) {
    const form = await readCheckedForm(upload, request, () => upload.readForm());
    setArgument(request, argumentsFrom(form, route));
  } else {
    assertSafeJsonBody(request.body);
    const form = await readCheckedForm(upload, request, () => upload.readTokensInJson());
    setArgument(
      request,
      argumentsFrom(form, route, () => parsedBodyOf(request)),
    );
  }
}

async function readCheckedForm(
  upload: Upload,
  request: PlatformRequest,
  read: () => Promise<Form>,
): Promise<Form> {
  // Looked up before reading, because our own reads of `request.body` would count as a miss too.
  const missed = missedBodyOf(request);
  const form = await read();
  upload.assertLive();
  if (missed) throw missed.missedBecause;
  await upload.checkAndPublish(form);
  upload.assertLive();
  if (upload.route.fillsBody && isMultipartRequest(request)) await fillBody(form, upload, request);
  return form;
}

/**
 * Prepares a request that is not multipart. Throws if the route needs a multipart body, and
 * otherwise gives the parameters an empty form or stream.
 */
export function prepareWithoutParts(route: Route, exchange: Exchange): void {
  const { request } = exchange;
  const contentType = request.headers['content-type'];
  if (isBodyLost(route, exchange)) {
    // If JSON itself was not parsed, the app has no parser for it.
    const takesJson = route.needsMultipart === 'if-unparsed' && !isJsonType(essenceOf(contentType));
    throw new NotMultipartException(contentType, takesJson);
  }
  const form = new Form([], formContextOf(route, new ReceivedNames(), route.settings.limits));
  // The parsed body is read lazily, since an interceptor may still replace `request.body`.
  const parsedBody = (): Converted => parsedBodyOf(request);
  setArgument(request, route.mode === 'stream' ? noParts : argumentsFrom(form, route, parsedBody));
}

function setArgument(request: PlatformRequest, getArgument: GetArgument): void {
  ARGUMENT.set(request, () => forLatestRun(getArgument, request));
}

/**
 * Returns `getArgument` for the handler's latest run. A run that overlaps with an earlier one gets
 * copies of the files, so that each call of `replaces()` or `onKept()` is tied to its own run.
 */
function forLatestRun(getArgument: GetArgument, request: object): GetArgument {
  const transaction = ACTIVE_REQUEST.get(request)?.transaction;
  const run = transaction?.latestRun;
  if (!run || run === transaction.runOfForm) return getArgument;
  return (declaration) => {
    const form = getArgument(declaration);
    if (!(form instanceof Form)) return form;
    return new Form(
      form.parts.map((part) => (part.isFile ? part.copyForRun(run) : part)),
      form.context,
    );
  };
}

/**
 * Whether a request that is not multipart must be refused: the route requires parts, or the request
 * has a body that the handler would never see.
 */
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

function argumentsFrom(form: Form, route: Route, parsedBody?: () => Converted): GetArgument {
  return (declaration) => {
    const plan = route.parameters.get(declaration);
    // A form parameter without pipes gets the same object that a guard gets.
    const isBare = declaration.kind === 'form' && declaration.pipes.length === 0;
    if (!plan || isBare || declaration.kind === 'file' || declaration.kind === 'files') return form;
    return form.within(contextFor(form.context, plan, parsedBody));
  };
}

async function* noParts(): AsyncIterable<never> {}

/** Builds a parameter's context. Each property is listed, since spreading two objects is slow. */
function contextFor(
  { received, limits, converters, strict, declaredNames }: FormContext,
  { shape, validation }: ParameterPlan,
  parsedBody: ParameterContext['parsedBody'],
): ParameterContext {
  return { received, limits, converters, strict, declaredNames, validation, shape, parsedBody };
}
