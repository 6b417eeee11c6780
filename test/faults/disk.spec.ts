import { createFolder } from '../support/folders.js';
import { itSurvivesFaults } from '../support/storage-faults.js';

itSurvivesFaults('diskStorage', createFolder, ['fail', 'stall', 'drop the reply', 'kill']);
