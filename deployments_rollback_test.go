package gitlabci_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func TestRedeploy(t *testing.T) {
	const (
		read       = "GET " + inDeployments + "/41"
		retry      = "POST " + inApp + "/jobs/9/retry"
		retryLater = "POST " + inApp + "/jobs/15/retry"
		listJobs   = "GET " + inApp + "/pipelines/314/jobs?" + paged
		bridges    = "GET " + inApp + "/pipelines/314/bridges?" + paged
	)
	var (
		deployment = ok(`{"id":41,"deployable":{"id":9,"name":"deploy","status":"success","pipeline":{"id":314}}}`)
		started    = answer(201, `{"id":20,"name":"deploy","status":"pending","pipeline":{"id":314}}`)
		forbidden  = answer(403, `{"message":"403 Forbidden - Job is not retryable"}`)
	)
	latest := func(id int, status gitlabci.Status) responder {
		return ok(fmt.Sprintf(`[{"id":16,"name":"deploy docs","status":"success"},{"id":%d,"name":"deploy","status":%q}]`, id, status))
	}
	type redeploy struct {
		replies  []responder
		requests []string
		err      error
	}
	each(t, map[string]redeploy{
		"the first time":          {[]responder{deployment, started}, []string{read, retry}, nil},
		"the second time":         {[]responder{deployment, forbidden, latest(15, "success"), started}, []string{read, retry, listJobs, retryLater}, nil},
		"after a failed rollback": {[]responder{deployment, forbidden, latest(15, "failed"), started}, []string{read, retry, listJobs, retryLater}, nil},
		"a trigger job, the second time": {
			[]responder{deployment, forbidden, ok("[]"), latest(15, "success"), started}, []string{read, retry, listJobs, bridges, retryLater}, nil},
		"a rollback that waits for a person": {
			[]responder{deployment, forbidden, latest(15, "manual"), started}, []string{read, retry, listJobs, "POST " + inApp + "/jobs/15/play"}, nil},
		"a rollback under way":     {[]responder{deployment, forbidden, latest(15, "running")}, []string{read, retry, listJobs}, gitlabci.ErrConflict},
		"a gate never played":      {[]responder{deployment, forbidden, latest(9, "manual")}, []string{read, retry, listJobs}, gitlabci.ErrForbidden},
		"without permission":       {[]responder{deployment, forbidden, latest(9, "success")}, []string{read, retry, listJobs}, gitlabci.ErrForbidden},
		"a job that is in no list": {[]responder{deployment, forbidden, ok("[]")}, []string{read, retry, listJobs, bridges}, gitlabci.ErrForbidden},
		"a list that fails":        {[]responder{deployment, forbidden, answer(401, "{}")}, []string{read, retry, listJobs}, gitlabci.ErrUnauthorized},
		"an answer that is lost":   {[]responder{deployment, answer(502, "")}, []string{read, retry}, gitlabci.ErrOutcomeUnknown},
		"without a pipeline":       {[]responder{ok(`{"id":41,"deployable":{"id":9}}`), forbidden}, []string{read, retry}, gitlabci.ErrForbidden},
		"without a job":            {[]responder{ok(`{"id":41,"deployable":null}`)}, []string{read}, gitlabci.ErrInvalid},
		"an unknown deployment":    {[]responder{answer(404, `{"message":"404 Not found"}`)}, []string{read}, gitlabci.ErrNotFound},
	}, func(t *testing.T, c redeploy) {
		server := play(c.replies...)
		job, err := server.client(t).Deployments.Redeploy(t.Context(), app, 41)
		assert.Equal(t, c.requests, server.sent())
		require.ErrorIs(t, err, c.err)
		if c.err == nil {
			assert.EqualValues(t, 20, job.ID)
		} else {
			assert.Nil(t, job)
		}
	})
}
