package gitlabci_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
)

func TestInfrastructure(t *testing.T) {
	t.Parallel()
	for reason, want := range map[gitlabci.FailureReason]bool{
		"runner_system_failure": true, "stuck_or_timeout_failure": true, "scheduler_failure": true, "api_failure": true, "runner_interrupted": true,
		"script_failure": false, "job_execution_timeout": false, "no_matching_runner": false, "runner_configuration_error": false, "novel": false, "": false,
	} {
		assert.Equal(t, want, reason.Infrastructure(), reason)
	}
}
