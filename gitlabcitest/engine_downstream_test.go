package gitlabcitest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestTriggerJobsFollowTheirPipelines(t *testing.T) {
	one, gate := jobs{{Name: "x"}}, jobs{{Name: "x", Manual: true}}
	never := jobs{{Name: "x", When: gitlabcitest.WhenOnFailure}}
	tell(t, map[string]story{
		"a finished parent leaves its child alone": {jobs: jobs{{Name: "a", Child: one, Detached: true}}, lines: []string{
			"cancel => success: success | pending: pending", "fail x => success: success | failed: failed",
			"retry x => success: success | running: pending",
		}},
		"depend hides a gate": {jobs: jobs{{Name: "a", Child: gate}}, lines: []string{
			"wait 0 => running: running | manual: manual", "play x => running: pending | pending: pending",
			"cancel x => canceled: canceled | canceled: canceled",
		}},
		"mirror shows a gate": {jobs: jobs{{Name: "a", Child: gate, Mirror: true}}, lines: []string{
			"wait 0 => manual: manual | manual: manual", "play x => pending: pending | pending: pending",
			"succeed x => success: success | success: success",
		}},
		"depend on a skipped pipeline": {jobs: jobs{{Name: "a", Child: never}}, lines: []string{"wait 0 => failed: failed | skipped: skipped"}},
		"mirror of a skipped pipeline": {jobs: jobs{{Name: "a", Child: never, Mirror: true}}, lines: []string{"wait 0 => skipped: skipped | skipped: skipped"}},
		"a retry reopens every ancestor": {jobs: jobs{{Name: "a", Stage: "1", Child: jobs{{Name: "m", Child: one}}}, {Name: "b", Stage: "2"}}, lines: []string{
			"fail x => failed: failed skipped | failed: failed | failed: failed",
			"retry => failed: failed skipped | failed: failed | failed: failed",
			"retry x => running: pending created | running: pending | running: pending",
			"succeed x => running: success pending | success: success | success: success",
		}},
		"a manual trigger job and its retry": {jobs: jobs{{Name: "a", Manual: true, Child: one}}, lines: []string{
			"wait 0 => manual: manual", "play a => running: running | pending: pending", "fail x => failed: failed | failed: failed",
			"retry a => running: running | failed: failed | pending: pending",
		}},
		"a broken child": {jobs: jobs{{Name: "a", Child: one, BrokenConfig: true}}, lines: []string{"wait 0 => failed: failed | failed:"}},
		"a cancel misses a pipeline that is being made": {lag: 2 * time.Second, jobs: jobs{{Name: "a", Child: one}}, lines: []string{
			"wait 2s => pending: pending", "wait 1s => pending: running", "cancel => pending: canceled",
			"wait 1m => canceled: canceled | pending: pending",
		}},
		"without a strategy that cancel is undone": {lag: 2 * time.Second, jobs: jobs{{Name: "a", Child: one, Detached: true}}, lines: []string{
			"wait 3s => pending: running", "cancel => pending: canceled", "wait 1m => success: success | pending: pending",
		}},
		"a cancel before that leaves no pipeline": {lag: 2 * time.Second, jobs: jobs{{Name: "a", Child: one}}, lines: []string{
			"wait 2s => pending: pending", "cancel => pending: canceled", "wait 1m => canceled: canceled",
		}},
		"each step is late": {lag: time.Second, jobs: jobs{{Name: "a", Child: one}}, lines: []string{
			"wait 1s => pending: pending", "wait 1s => pending: running | created: created", "wait 1s => running: running | pending: pending",
			"fail x => running: running | pending: failed", "wait 1s => running: running | failed: failed",
			"wait 1s => running: failed | failed: failed", "wait 1s => failed: failed | failed: failed",
			"retry x => failed: pending | failed: created", "wait 1s => running: pending | running: pending",
			"cancel => running: canceled | running: pending", "wait 1s => canceled: canceled | running: canceled",
			"wait 1s => canceled: canceled | canceled: canceled",
		}},
	})
}

func TestTriggerJobsAreRefused(t *testing.T) {
	nest := func(inner jobs) jobs { return jobs{{Name: "deeper", Child: inner}} }
	f := setUp(t, jobs{
		{Name: "self", Downstream: "group/app"}, {Name: "lost", Downstream: "group/nope"}, {Name: "circle", Downstream: "group/ping"},
		{Name: "broken", Child: jobs{{Name: "x"}}, BrokenConfig: true}, {Name: "deep", Child: nest(nest(jobs{{Name: "x"}}))},
	})
	f.AddProject("group/ping", gitlabcitest.Job{Name: "on", Downstream: "group/pong"})
	f.AddProject("group/pong", gitlabcitest.Job{Name: "back", Downstream: "group/ping"})
	f.start()
	assert.Equal(t, "unknown_failure downstream_pipeline_creation_failed unknown_failure downstream_bridge_project_not_found invalid_bridge_trigger",
		f.column(inApp+"/pipelines/1001/bridges", "failure_reason"))
	assert.Equal(t, "1006 1004 1003", f.column(inApp+"/pipelines?source=parent_pipeline", "id"))
	f.expect("GET "+inApp+"/pipelines/1006/bridges", 200, "reached_max_descendant_pipelines_depth")
	f.expect("POST "+inApp+"/jobs/"+f.column(inApp+"/pipelines/1006/bridges", "id")+"/retry", 403)
	assert.Equal(t, "1009 1007 1002", f.column("/projects/2/pipelines", "id"))
	f.expect("GET /projects/2/pipelines/1009/bridges", 200, "pipeline_loop_detected", `"downstream_pipeline":null`)
}

func TestRetriedTriggerJobOnTheWire(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Child: jobs{{Name: "x"}}}})
	f.start()
	retried := decode[object](f, "POST "+inApp+"/jobs/5001/retry")
	assert.NotContains(t, retried, "downstream_pipeline")
	assert.Subset(t, retried, object{"status": "pending", "runner": nil})
	assert.Equal(t, "5003", f.column(inApp+"/pipelines/1001/bridges", "id"))
	assert.Equal(t, "5003 5001", f.column(inApp+"/pipelines/1001/bridges?include_retried=false", "id"))
	f.expect("DELETE "+inApp+"/pipelines/1003", 204)
	f.expect("GET "+inApp+"/pipelines/1001/bridges", 200, `"downstream_pipeline":null`)
}

func TestRetryStopsBelowAHiddenProject(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Downstream: "group/secret"}})
	f.Hide(f.AddProject("group/secret", gitlabcitest.Job{Name: "b", Downstream: "group/lib"}))
	f.AddProject("group/lib", gitlabcitest.Job{Name: "c", FailTimes: 1, Duration: time.Minute})
	f.start()
	f.Advance(time.Minute)
	f.expect("POST /projects/3/jobs/5003/retry", 201)
	assert.Equal(t, "failed: failed", f.everything())
	f.Advance(time.Minute)
	assert.Equal(t, "success: success", f.everything(), "the result goes up whoever retried")
}
