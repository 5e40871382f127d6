package gitlabcitest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAJobKnowsItsEnvironment(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Hold: true, Environment: "production"}, {Name: "b", Hold: true, Environment: "Review/a very long branch"}, {Name: "c", Hold: true}})
	f.start()
	f.act("run", "a", "b", "c")
	environment := func(jobID int64) any {
		return decode[object](f.as("Job-Token", f.JobToken(jobID)), "GET /job/allowed_agents")["environment"]
	}
	assert.Equal(t, object{"slug": "production", "tier": "production"}, environment(5001))
	assert.Equal(t, object{"slug": "review-a-very-lon-sa8vua", "tier": "development"}, environment(5002))
	assert.Nil(t, environment(5003))
}
