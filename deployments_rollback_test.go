package gitlabci_test

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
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
		"a delayed one is left alone": {[]responder{deployment, forbidden, latest(15, "scheduled")}, []string{read, retry, listJobs}, gitlabci.ErrConflict},
		"played during a pause": {
			[]responder{deployment, forbidden, latest(15, "manual"), heldBack, latest(15, "success")},
			[]string{read, retry, listJobs, "POST " + inApp + "/jobs/15/play", listJobs}, gitlabci.ErrConflict},
		"refused after a lock":     {[]responder{deployment, locked, forbidden, latest(15, "success")}, []string{read, retry, retry}, gitlabci.ErrOutcomeUnknown},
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

// production is a project whose jobs deploy there, on a server that is a little late.
type production struct {
	*gitlabcitest.Server
	client client
}

func deploys(name, stage string) gitlabcitest.Job {
	return gitlabcitest.Job{Name: name, Stage: stage, Environment: "production", Duration: time.Minute}
}

func newProduction(t *testing.T, list ...gitlabcitest.Job) production {
	t.Helper()
	server := newServer(t, gitlabcitest.WithLag(2*time.Second))
	server.AddProject(string(app), list...)
	return production{server, server.Client()}
}

func (p production) ship() (sha string) {
	defer time.Sleep(10 * time.Minute)
	return p.Push(app, "main")
}

func (p production) rollBack(sha string) ([]*gitlabci.Job, error) {
	return p.client.Deployments.RollBack(context.Background(), app, "production", &gitlabci.RollBackOptions{SHA: sha})
}

// history lets all jobs end, and returns the commits that were deployed.
func (p production) history() []string {
	time.Sleep(10 * time.Minute)
	opts := &gitlabci.ListDeploymentsOptions{Status: gitlabci.DeploymentStatusSuccess}
	return mapped(must(p.client.Deployments.List(app, opts).Collect(context.Background())), func(d *gitlabci.Deployment) string { return d.SHA })
}

func jobNames(list []*gitlabci.Job) []string {
	return mapped(list, func(j *gitlabci.Job) string { return j.Name })
}

func TestRollBackRerunsEveryJobThatDeployed(t *testing.T) {
	inChild := func(name, stage string) gitlabcitest.Job {
		return gitlabcitest.Job{Name: "to " + name, Stage: stage, Child: jobs{deploys(name, "deploy")}}
	}
	each(t, map[string]jobs{
		"in stages":   {deploys("web", "first"), deploys("api", "second"), {Name: "docs", Stage: "second", Environment: "staging"}},
		"in children": {inChild("web", "first"), inChild("api", "second")},
		"in both":     {deploys("web", "first"), inChild("api", "second")},
	}, func(t *testing.T, list jobs) {
		p := newProduction(t, list...)
		good := p.ship()
		newest := start(t, p.client) // The same commit is deployed again.
		time.Sleep(10 * time.Minute)
		bad := p.ship()

		for _, want := range []string{good, bad, good} {
			attempts := must(p.rollBack(""))
			assert.Equal(t, []string{"web", "api"}, jobNames(attempts))
			for _, attempt := range attempts {
				assert.Equal(t, want, attempt.Pipeline.SHA)
				assert.GreaterOrEqual(t, attempt.Pipeline.ID, newest)
				assert.Equal(t, gitlabci.StatusSuccess, must(p.client.Jobs.WaitFor(t.Context(), attempt, nil)).Status)
			}
			history := p.history()
			assert.Equal(t, []string{want, want}, history[len(history)-2:])
		}
	})
}

func TestRollBackWithASHAFinishesTheWork(t *testing.T) {
	each(t, map[string]gitlabcitest.Fault{"a refusal": {Status: 403}, "a lost request": {Status: 502}}, func(t *testing.T, fault gitlabcitest.Fault) {
		p := newProduction(t, deploys("api", "deploy"), deploys("web", "deploy"))
		good, bad := p.ship(), p.ship()
		p.Inject("POST", "", 1, gitlabcitest.Fault{})
		p.Inject("POST", "", 1, fault)
		attempts, err := p.rollBack("")
		require.ErrorContains(t, err, good)
		assert.Nil(t, attempts)

		attempts = must(p.rollBack(good))
		must(p.client.Jobs.Cancel(t.Context(), app, attempts[1].ID, nil))
		attempts = must(p.rollBack(good))
		for range 70 { // until after their deployments have followed them
			assert.Equal(t, mapped(attempts, jobID), mapped(must(p.rollBack(good)), jobID))
			time.Sleep(time.Second)
		}
		assert.Equal(t, []string{good, good, bad, bad, good, good}, p.history())
	})
}

func jobID(j *gitlabci.Job) int64 { return j.ID }

func TestRollBackTakesAnAttemptThatIsThereAfterAll(t *testing.T) {
	each(t, map[string]func(production, string){
		"its answer was lost": func(p production, _ string) {
			p.Inject("POST", "", 1, gitlabcitest.Fault{Status: 502, AfterEffect: true})
		},
		"it met a lock": func(p production, _ string) {
			p.Inject("POST", "", 1, gitlabcitest.Fault{Status: 409, Body: `{"message":"409 Conflict: Resource lock"}`, AfterEffect: true})
		},
		"a colleague's ran during a pause": func(p production, good string) {
			p.Inject("POST", "", 1, gitlabcitest.Fault{Status: 429, Header: http.Header{"Retry-After": {"60"}}})
			time.AfterFunc(time.Second, func() { must(p.rollBack(good)) })
		},
	}, func(t *testing.T, trouble func(production, string)) {
		p := newProduction(t, gitlabcitest.Job{Name: "api", Environment: "production"})
		good, bad := p.ship(), p.ship()
		trouble(p, good)
		assert.Len(t, must(p.rollBack("")), 1)
		assert.Equal(t, []string{good, bad, good}, p.history())
	})
}

func TestRollBackLeavesAFixThatCameDuringAPause(t *testing.T) {
	bubble(t, func(t *testing.T) {
		p := newProduction(t, gitlabcitest.Job{Name: "api", Environment: "production"})
		good, bad := p.ship(), p.ship()
		p.Inject("POST", "", 1, gitlabcitest.Fault{Status: 429, Header: http.Header{"Retry-After": {"60"}}})
		fix := p.Push(app, "main")
		require.ErrorIs(t, errOf(p.rollBack("")), gitlabci.ErrConflict)
		assert.Equal(t, []string{good, bad, fix}, p.history())
	})
}

func TestRollBackWithNothingToGoBackTo(t *testing.T) {
	bubble(t, func(t *testing.T) {
		p := newProduction(t, deploys("api", "deploy"))
		require.ErrorIs(t, errOf(p.rollBack("")), gitlabci.ErrNotFound)
		first := p.ship()
		require.ErrorIs(t, errOf(p.rollBack("")), gitlabci.ErrNotFound)
		_, err := p.rollBack(pushed)
		require.ErrorIs(t, err, gitlabci.ErrNotFound)
		require.ErrorContains(t, err, pushed)
		require.ErrorIs(t, errOf(p.rollBack(first[:8])), gitlabci.ErrInvalid)
		require.ErrorIs(t, errOf(p.client.Deployments.RollBack(t.Context(), app, " ", nil)), gitlabci.ErrInvalid)

		p.ship()
		require.NoError(t, p.client.Pipelines.Delete(t.Context(), app, 1001))
		_, err = p.rollBack("")
		require.ErrorIs(t, err, gitlabci.ErrInvalid)
		assert.ErrorContains(t, err, first)
	})
}

// longHistory has 5,000 deployments, an hour apart. All are by the job api, in a
// pipeline of their own, except that the second last redeployed pipeline 4700, whose
// job web also made deployment 4701.
func longHistory() *script {
	return play(func(r *http.Request) (*http.Response, error) {
		size, page := must(strconv.Atoi(r.URL.Query().Get("per_page"))), must(strconv.Atoi(cmp.Or(r.URL.Query().Get("page"), "1")))
		at := func(n int) string { return bubbleStart.Add(time.Duration(n-5000) * time.Hour).Format(time.RFC3339) }
		var items []string
		for n := 5000 - size*(page-1); n > 5000-size*page; n-- {
			pipeline, name := cmp.Or(map[int]int{4999: 4700, 4701: 4700}[n], n), cmp.Or(map[int]string{4701: "web"}[n], "api")
			items = append(items, fmt.Sprintf(`{"id":%d,"sha":"%040d","updated_at":%q,"deployable":{"id":%[1]d,"name":%[4]q,"status":"success","pipeline":{"id":%[2]d,"created_at":%[5]q}}}`,
				n, pipeline, at(n), name, at(pipeline-1)))
		}
		return ok("["+strings.Join(items, ",")+"]", nextPage(page+1)...)(r)
	})
}

func TestRollBackReadsAsFarBackAsItMust(t *testing.T) {
	bubble(t, func(t *testing.T) {
		history, retries := longHistory(), play(answer(201, `{"id":6000}`))
		client := clientOn(t, routed{
			"/deployments": history, "/retry": retries,
			"/4700/jobs": play(ok(`[{"id":4999,"name":"api","status":"success"},{"id":4701,"name":"web","status":"success"}]`)),
		}, gitlabci.WithConcurrency(1))
		must(client.Deployments.RollBack(t.Context(), app, "production", nil))
		assert.Equal(t, []string{"POST " + inApp + "/jobs/4999/retry", "POST " + inApp + "/jobs/4701/retry"}, retries.sent())
		assert.Equal(t, "GET "+inApp+"/deployments?environment=production&order_by=finished_at&"+paged+"&sort=desc&status=success", history.sent()[0])
		assert.Less(t, len(history.sent()), 7)

		require.ErrorIs(t, errOf(client.Deployments.RollBack(t.Context(), app, "production", &gitlabci.RollBackOptions{SHA: pushed})), gitlabci.ErrNotFound)
		assert.Less(t, len(history.sent()), 8, "a commit with no pipeline is not in the history")
	})
}

func jobInPipeline(id int, name string, pipeline int, source, status string) string {
	return fmt.Sprintf(`{"id":%d,"name":%q,"status":%q,"pipeline":{"id":%d,"project_id":1,"source":%q}}`, id, name, status, pipeline, source)
}

func TestRollBackRerunsAJobInAChildThatWasReplaced(t *testing.T) {
	bubble(t, func(t *testing.T) {
		api, web := jobInPipeline(1, "api", 10, "push", "success"), jobInPipeline(3, "web", 11, "parent_pipeline", "success")
		dep := func(id int, sha, job string) string {
			return fmt.Sprintf(`{"id":%d,"sha":%q,"status":"success","deployable":%s}`, id, sha, job)
		}
		m, c, ctx := overTime(t, func(route string, r *http.Request, _ time.Duration) (int, string) {
			switch route {
			case "GET /deployments":
				return 200, "[" + strings.Join([]string{dep(4, pushed, jobInPipeline(23, "web", 21, "parent_pipeline", "success")), dep(3, pushed, jobInPipeline(21, "api", 20, "push", "success")), dep(2, earlier, web), dep(1, earlier, api)}, ",") + "]"
			case "GET /pipelines":
				return 200, `[{"id":10,"project_id":1,"source":"push"}]`
			case "GET /pipelines/10/bridges": // The trigger job was retried, and child 12 never deployed.
				now := `{"id":4,"name":"t","status":"failed","downstream_pipeline":{"id":12,"project_id":1}}`
				if r.URL.Query().Has("include_retried") {
					now += `,{"id":2,"name":"t","status":"success","downstream_pipeline":{"id":11,"project_id":1}}`
				}
				return 200, "[" + now + "]"
			case "GET /pipelines/10/jobs":
				return 200, "[" + api + "]"
			case "GET /pipelines/11/jobs":
				return 200, "[" + web + "]"
			case "POST /jobs/1/retry":
				return 201, jobInPipeline(31, "api", 10, "push", "pending")
			case "POST /jobs/3/retry":
				return 201, jobInPipeline(33, "web", 11, "parent_pipeline", "pending")
			}
			return 200, `[]`
		})
		got, err := c.Deployments.RollBack(ctx, "1", "production", nil)
		assert.Equal(t, []int64{31, 33}, mapped(must(got, err), jobID))
		assert.Equal(t, 2, m.count("POST"))
	})
}

func deployedBy(job, sha string, age time.Duration) string {
	return fmt.Sprintf(`{"id":%d,"sha":%q,"updated_at":%q,"deployable":%s}`, 1e6-int(age.Minutes()), sha, ago(age), job)
}

func TestRollBackJudgesTheLatestAttempt(t *testing.T) {
	type scenario struct {
		latest string
		writes []string
	}
	retry := []string{"POST " + inApp + "/jobs/15/retry"}
	succeeded := func(age time.Duration) string {
		return fmt.Sprintf(`"status":"success","finished_at":%q`, bubbleStart.Add(-age).Format(time.RFC3339))
	}
	each(t, map[string]scenario{
		"its deployment has yet to follow it": {succeeded(time.Second), nil},
		"the bad commit came after it":        {succeeded(90 * time.Minute), retry},
		"it is being canceled":                {`"status":"canceling"`, retry},
		"it has been approved":                {`"status":"manual"`, []string{"POST " + inApp + "/jobs/15/play"}},
		"it mirrors a manual pipeline":        {`"status":"manual","downstream_pipeline":{"id":11}`, nil},
	}, func(t *testing.T, c scenario) {
		writes := play(answer(201, `{"id":20}`))
		client := clientOn(t, routed{
			"/deployments": listOf(deployedBy("null", pushed, time.Hour), deployedBy(jobInPipeline(9, "api", 10, "push", "success"), earlier, 2*time.Hour)),
			"/10/bridges":  listOf(`{"id":15,"name":"api",` + c.latest + `}`), "/retry": writes, "/play": writes,
		})
		attempts := must(client.Deployments.RollBack(t.Context(), app, "production", &gitlabci.RollBackOptions{SHA: earlier}))
		assert.ElementsMatch(t, c.writes, writes.sent())
		assert.True(t, attempts[0].IsTrigger)
	})
}

func TestRollBackFindsEachChildThatDeployed(t *testing.T) {
	bubble(t, func(t *testing.T) {
		inChild := func(id int, name string, age time.Duration) string {
			job := fmt.Sprintf(`{"id":%d,"name":%q,"status":"success","pipeline":{"id":%[1]d,"source":"parent_pipeline","created_at":%[3]q}}`, id, name, ago(age+time.Minute))
			return deployedBy(job, earlier, age)
		}
		trigger := func(child int, name string) string {
			return fmt.Sprintf(`{"id":%d,"name":%q,"downstream_pipeline":{"id":%[1]d}}`, child, name)
		}
		// The first page ends before the child for web was made, but not before its parent was.
		history := play(
			ok("["+deployedBy("null", pushed, time.Hour)+","+inChild(13, "deploy", 2*time.Hour)+","+deployedBy("null", newer, 3*time.Hour)+"]", nextPage(2)...),
			ok("["+inChild(12, "deploy", 4*time.Hour)+","+inChild(11, "deploy", 5*time.Hour)+"]"))
		retries := play(answer(201, `{"id":20}`))
		must(clientOn(t, routed{
			"/deployments": history, "app/pipelines": listOf(`{"id":10,"created_at":"` + ago(6*time.Hour) + `"}`), "/retry": retries,
			"/10/bridges": listOf(trigger(13, "web"), trigger(12, "api"), trigger(11, "api")),
		}).Deployments.RollBack(t.Context(), app, "production", nil))
		assert.Equal(t, []string{"POST " + inApp + "/jobs/12/retry", "POST " + inApp + "/jobs/13/retry"}, retries.sent(), "child 12 has replaced child 11")
	})
}
