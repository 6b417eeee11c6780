import { STATUS_BY_CODE } from '../../common/exceptions/multipart.exception.js';
import type { RoutePlan } from '../../routes/plan/route-plan.js';
import { refTo, type Schemas } from './schema.js';

const ERROR_NAME = 'MultipartError';

/**
 * Returns the responses, by status, for the errors that a client can cause on a route. Also adds
 * their shared component to `schemas`.
 */
export function errorResponses(route: RoutePlan, schemas: Schemas): Record<string, object> {
  const text = { type: 'string' };
  const texts = { type: 'array', items: text };
  schemas[ERROR_NAME] ??= {
    type: 'object',
    required: ['statusCode', 'error', 'code', 'message'],
    properties: {
      statusCode: { type: 'integer' },
      error: text,
      code: { type: 'string', enum: Object.keys(STATUS_BY_CODE) },
      message: text,
      part: text,
      limit: { type: 'integer' },
      received: texts,
      errors: {
        type: 'array',
        items: { type: 'object', properties: { path: text, message: text } },
      },
      declared: text,
      detected: { description: 'The detected type, or null.' },
      accepted: texts,
    },
  };
  const statuses = [400, ...(route.settings.policy ? [403] : []), 408, 413, 415];
  return Object.fromEntries(
    statuses.map((status) => {
      const codes = Object.entries(STATUS_BY_CODE).filter(([, each]) => each === status);
      const description = codes.map(([code]) => code).join(', ');
      return [
        status,
        { description, content: { 'application/json': { schema: refTo(ERROR_NAME) } } },
      ];
    }),
  );
}
