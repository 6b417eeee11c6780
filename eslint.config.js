import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const PRIVATE_API = "Reach Nest's private API through lib/host/nest/.";

const IS_STATEMENT =
  ':matches(ExpressionStatement > *, ForStatement > .init, ForStatement > .update)';

const DENSE_EXPRESSIONS = [
  {
    selector: `:matches(AssignmentExpression[operator!="??="], UpdateExpression):not(${IS_STATEMENT})`,
    message: 'Give the assignment a statement of its own.',
  },
  {
    selector: `:matches(ConditionalExpression, LogicalExpression):matches(${IS_STATEMENT}, UnaryExpression[operator="void"] > *, ExpressionStatement > AwaitExpression > *)`,
    message: 'Write if.',
  },
];

/** `() => (isDone ? end() : wait())` is such a statement too, but only types can tell. */
const noVoidBranch = {
  create(context) {
    const { program, getTypeAtLocation } = context.sourceCode.parserServices;
    const isVoid = (node) =>
      program.getTypeChecker().typeToString(getTypeAtLocation(node)) === 'void';
    return {
      'ConditionalExpression, LogicalExpression'(node) {
        const branches = [node.consequent, node.alternate, node.right].filter(Boolean);
        if (branches.some(isVoid)) context.report({ node, message: 'Write if.' });
      },
    };
  },
};

export default defineConfig(
  { ignores: ['**/dist', '.tmp', 'coverage'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      'no-nested-ternary': 'error',
      'no-restricted-syntax': ['error', ...DENSE_EXPRESSIONS],
    },
  },
  {
    files: ['lib/**/*.{ts,cts}', 'sample/src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { local: { rules: { 'no-void-branch': noVoidBranch } } },
    rules: {
      'local/no-void-branch': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['lib/**'],
    ignores: ['lib/host/nest/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: '^@nestjs/[^/]+/', message: PRIVATE_API },
            {
              regex: '^@nestjs/core$',
              importNames: ['ApplicationConfig', 'MetadataScanner', 'ModulesContainer'],
              message: PRIVATE_API,
            },
          ],
        },
      ],
    },
  },
  { files: ['test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { files: ['sample/public/**'], languageOptions: { globals: globals.browser } },
);
