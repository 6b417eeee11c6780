import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { COPY_METADATA, setUpError } from '../../common/exceptions/set-up.error.js';
import type { FileTransactionMethods } from '../../common/interfaces/file-transaction.interface.js';
import { hideParameterType } from '../../host/nest/handler-metadata.js';
import { requestOf } from '../../host/platform/exchange.js';
import { TransactionPipe } from '../../routes/plan/declaration.js';
import { ACTIVE_REQUEST } from './active-request.js';
import { fileTransactionOf } from './handler-api.js';

/**
 * A request's changes to stored files. Unless you call `commit()` or `rollback()` first, the
 * changes are kept or rolled back according to how the request ends.
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- a name that compilers can emit
export interface FileTransaction extends FileTransactionMethods {}

const Argument = createParamDecorator((_data: unknown, context: ExecutionContext) => {
  const transaction = ACTIVE_REQUEST.get(requestOf(context))?.transaction;
  if (!transaction) {
    throw setUpError(
      context,
      'has a @FileTransaction(), but nothing began one. It needs an HTTP route, and ' +
        `MultipartModule.forRoot() in the imports of your root module. ${COPY_METADATA}`,
    );
  }
  const files = fileTransactionOf(transaction, transaction.latestRun);
  return () => files;
});

/**
 * Injects the request's `FileTransaction`. Works on any HTTP route, with or without a body.
 *
 * @example
 * async remove(@Param('id') id: string, @FileTransaction() files: FileTransaction) {
 *   files.delete(await this.tickets.remove(id));
 * }
 */
export function FileTransaction(): ParameterDecorator {
  return (target, key, index) => {
    hideParameterType(target, key!, index);
    Argument(undefined, new TransactionPipe())(target, key, index);
  };
}
