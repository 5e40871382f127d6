package gitlabcitest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func (f fixture) deployments() string { f.t.Helper(); return f.column(inApp+"/deployments", "status") }

func TestDeploymentFollowsItsJob(t *testing.T) {
	f := setUp(t, jobs{{Name: "test", Hold: true}, {Name: "ship", Stage: "deploy", Manual: true, Hold: true, Environment: "production"}})
	f.start()
	assert.Equal(t, "production", f.column(inApp+"/environments", "name"))
	assert.Empty(t, f.deployments())
	for _, step := range [][3]string{
		{"fail", "test", "skipped"},
		{"retry", "test", "created"},
		{"succeed", "test", "blocked"},
		{"play", "ship", "blocked"},
		{"run", "ship", "running"},
		{"fail", "ship", "failed"},
		{"retry", "ship", "failed created"},
		{"cancel", "ship", "failed canceled"},
		{"retry", "ship", "failed canceled created"},
		{"succeed", "ship", "failed canceled success"},
	} {
		f.act(step[0], step[1])
		require.Equal(t, step[2], f.deployments(), step)
	}
	f.expect("DELETE "+inApp+"/pipelines/1001", 204)
	f.expect("GET "+inApp+"/deployments/7003", 200, `"deployable":null`)
}

func TestRollingBackTwiceToOneDeployment(t *testing.T) {
	t.Parallel()
	for name, ship := range map[string]gitlabcitest.Job{
		"job":         {Duration: time.Minute},
		"trigger job": {Child: jobs{{Name: "inner", Duration: time.Minute}}},
	} {
		t.Run(name, func(t *testing.T) {
			ship.Name, ship.Environment = "ship", "production"
			f := setUp(t, jobs{ship}, gitlabcitest.WithLag(time.Second))
			deployments := f.Client().Deployments
			live := func() *gitlabci.Deployment {
				f.Advance(time.Hour)
				current, err := deployments.Current(t.Context(), f.app, "production")
				require.NoError(t, err)
				return current
			}
			_, err := deployments.Current(t.Context(), f.app, "production")
			require.ErrorIs(t, err, gitlabci.ErrNotFound)
			goodSHA := f.Push(f.app, "main")
			good := live()

			for range 2 {
				require.Equal(t, f.Push(f.app, "main"), live().SHA)
				job, err := deployments.Redeploy(t.Context(), f.app, good.ID)
				require.NoError(t, err)
				_, err = deployments.Redeploy(t.Context(), f.app, good.ID)
				require.ErrorIs(t, err, gitlabci.ErrConflict)
				assert.Equal(t, goodSHA, live().SHA)
				assert.Equal(t, job.ID, live().Deployable.ID)
			}
			assert.Equal(t, "success success success success success", f.deployments())
		})
	}
}

func TestOlderJobMayNotUndoANewerDeployment(t *testing.T) {
	f := setUp(t, jobs{
		{Name: "test", Hold: true},
		{Name: "stage", Stage: "deploy", Environment: "staging"},
		{Name: "ship", Stage: "deploy", Needs: []string{}, Manual: true, Environment: "production"},
	})
	f.start()
	f.act("fail", "test")
	f.Push(f.app, "main")
	f.FinishJob(5004, gitlabci.StatusSuccess)
	f.expect("POST "+inApp+"/jobs/5006/play", 200)

	f.expect("POST "+inApp+"/jobs/5003/play", 403)
	f.expect("POST "+inApp+"/jobs/5003/cancel", 403)
	f.act("retry", "test")
	f.act("succeed", "test")
	f.expect("GET "+inApp+"/jobs/5002", 200, `"failure_reason":"failed_outdated_deployment_job"`)
}

func TestLiveIsWhatFinishedLast(t *testing.T) {
	f := setUp(t, jobs{{Name: "ship", Hold: true, Environment: "production"}})
	older := f.Push(f.app, "main")
	f.Push(f.app, "main")
	f.FinishJob(5002, gitlabci.StatusSuccess)
	f.FinishJob(5001, gitlabci.StatusSuccess)
	live, err := f.Client().Deployments.Current(t.Context(), f.app, "production")
	require.NoError(t, err)
	assert.Equal(t, older, live.SHA)
	f.expect("GET "+inApp+"/environments/301", 200, `"last_deployment":{"id":7001,`)
}
