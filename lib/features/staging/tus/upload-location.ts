import type { Exchange } from '../../../host/platform/exchange.js';
import { pathAndQueryOf } from '../../../host/platform/request-target.js';
import { looksLikeToken } from '../token.js';
import { badRequest } from './tus-errors.js';

/** The longest URL. nginx answers 502 if all the headers of a response have more than 4 KB. */
const MAX_LOCATION_LENGTH = 3000;

/**
 * The URL of an upload: the route's path, with the token in the query. Fastify refuses a token in
 * the path as too long, and Uppy refuses a URL that is only a query.
 */
export class UploadLocation {
  private readonly url: URL;

  constructor({ request, rawRequest }: Exchange) {
    const target = request.originalUrl ?? rawRequest.url ?? '/';
    this.url = new URL(`http://host/${pathAndQueryOf(target)}`);
  }

  get token(): string | null {
    return this.url.searchParams.get('token');
  }

  /** Returns the request's URL with `token`. Throws if that URL would not work. */
  withToken(token: string): string {
    if (this.token !== null && !looksLikeToken(this.token))
      throw badRequest("The endpoint's query has 'token', which an upload's URL needs. Rename it.");
    const query = new URLSearchParams(this.url.search);
    query.set('token', token);
    // A path that starts with two slashes would be read as a host name.
    const location = `${this.url.pathname.replace(/^\/+/, '/')}?${query.toString()}`;
    if (location.length <= MAX_LOCATION_LENGTH) return location;
    throw badRequest(
      `The upload's URL would have more than ${MAX_LOCATION_LENGTH} characters. Shorten the filename, or the endpoint's query.`,
    );
  }
}
