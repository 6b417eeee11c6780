import { itSurvivesS3Faults } from '../support/s3-faults.js';

itSurvivesS3Faults('off', { dialect: 'version ids that are refused' });
