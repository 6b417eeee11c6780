import { itSurvivesS3FaultsInFlight } from '../support/s3-faults.js';

itSurvivesS3FaultsInFlight();
