import { createFolder } from '../support/folders.js';
import { itSurvivesFaultsInFlight } from '../support/several-faults.js';
import { itSurvivesFaults } from '../support/storage-faults.js';

const FAULTS = ['fail', 'stall', 'drop the reply', 'kill'];

itSurvivesFaults('diskStorage', createFolder, FAULTS);
itSurvivesFaultsInFlight('diskStorage', createFolder, FAULTS);
