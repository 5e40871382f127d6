package gitlabcitest_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// story is a pipeline of held jobs, and lines of the form "event job => state".
// The event "wait" takes a duration.
type story struct {
	jobs  jobs
	lag   time.Duration
	lines []string
}

func held(config jobs) jobs {
	config = slices.Clone(config)
	for i := range config {
		config[i].Hold, config[i].Child = config[i].Child == nil, held(config[i].Child)
	}
	return config
}

func tell(t *testing.T, stories map[string]story) {
	t.Helper()
	t.Parallel()
	for name, s := range stories {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, held(s.jobs), gitlabcitest.WithLag(s.lag))
			f.start()
			for _, line := range s.lines {
				event, want, _ := strings.Cut(line, " => ")
				if words := strings.Fields(event); words[0] == "wait" {
					d, err := time.ParseDuration(words[1])
					require.NoError(t, err)
					f.Advance(d)
				} else {
					f.act(words[0], words[1:]...)
				}
				require.Equal(t, want, f.everything(), event)
			}
		})
	}
}

// everything is the status of each pipeline of the project, and of its jobs by name.
func (f fixture) everything() string {
	f.t.Helper()
	var pipelines []string
	for id := firstPipeline; f.do(fmt.Sprintf("GET %s/pipelines/%d", inApp, id)).status == 200; id++ {
		text, byName := fmt.Sprint(f.pipeline(id)["status"], ":"), f.jobsOf(id)
		for _, name := range slices.Sorted(maps.Keys(byName)) {
			text += " " + string(byName[name].Status)
		}
		pipelines = append(pipelines, text)
	}
	return strings.Join(pipelines, " | ")
}

func TestJobsTakeTheirTurn(t *testing.T) {
	tell(t, map[string]story{
		"needs overtake a stage": {jobs: jobs{
			{Name: "a", Stage: "1"}, {Name: "b", Stage: "1"}, {Name: "c", Stage: "2", Needs: []string{"d"}},
			{Name: "d", Stage: "2", Needs: []string{"a"}}, {Name: "e", Stage: "2", Needs: []string{}},
		}, lines: []string{
			"wait 0 => pending: pending pending created created pending",
			"fail a => running: failed pending skipped skipped pending",
			"retry a => running: pending pending created created pending",
			"succeed a => running: success pending created pending pending",
		}},
		"when": {jobs: jobs{
			{Name: "a", Stage: "1"}, {Name: "b", Stage: "2", When: gitlabcitest.WhenOnFailure}, {Name: "c", Stage: "2", When: gitlabcitest.WhenAlways}, {Name: "d", Stage: "2"},
		}, lines: []string{
			"cancel a => canceled: canceled skipped skipped skipped",
			"retry a => running: pending created created created",
			"fail a => running: failed pending pending skipped",
		}},
		"an optional job is skipped by needs, but not by a stage": {jobs: jobs{
			{Name: "a", Stage: "1", Manual: true, AllowFailure: true}, {Name: "b", Stage: "2"}, {Name: "c", Stage: "2", Needs: []string{"a", "b"}},
		}, lines: []string{
			"succeed b => success: manual success skipped",
			"play a => running: pending success created",
			"cancel a => running: canceled success pending",
		}},
		"a delayed job": {jobs: jobs{{Name: "a", Delay: time.Minute}}, lines: []string{
			"wait 59s => scheduled: scheduled", "wait 1s => pending: pending", "fail a => failed: failed",
			"retry => scheduled: scheduled", "play a => pending: pending", "succeed a => success: success",
			"wait 1h => success: success", "play a => running: pending",
		}},
		"a retried deploy does not pass a canceled build": {jobs: jobs{{Name: "a", Stage: "1"}, {Name: "b", Stage: "2", Manual: true}}, lines: []string{
			"cancel => canceled: canceled canceled", "retry b => canceled: canceled skipped",
			"retry a => running: pending created", "succeed a => running: success pending",
		}},
		"a pipeline retry asks for a new play": {jobs: jobs{{Name: "a", Stage: "1", Manual: true}, {Name: "b", Stage: "2"}}, lines: []string{
			"play a => pending: pending created", "fail a => failed: failed skipped", "retry => manual: manual created",
		}},
		"automatic retries": {jobs: jobs{{Name: "a", Stage: "1", Retries: 1}, {Name: "b", Stage: "2"}}, lines: []string{
			"fail a => pending: pending created", "fail a => failed: failed skipped",
		}},
		"canceling": {jobs: jobs{{Name: "a", Canceling: time.Minute}, {Name: "b", Canceling: time.Minute}}, lines: []string{
			"run a => running: running pending", "cancel => canceling: canceling canceled",
			"wait 1m => canceled: canceled canceled", "retry => running: pending pending",
			"run a b => running: running running", "cancel a b => canceling: canceling canceling",
			"succeed a => canceling: canceled canceling", "retry b => running: canceled pending",
			"cancel => canceled: canceled canceled",
		}},
		"lag": {lag: time.Minute, jobs: jobs{{Name: "a", Stage: "1"}, {Name: "b", Stage: "2"}}, lines: []string{
			"wait 59s => created: created created", "wait 1s => pending: pending created",
			"fail a => pending: failed created", "wait 1m => failed: failed skipped",
			"retry a => failed: created created", "cancel => failed: created created",
			"wait 59s => failed: created created", "wait 1s => running: pending created",
		}},
	})
}

func TestAutomaticRetriesGoByTheReason(t *testing.T) {
	f := setUp(t, jobs{
		{Name: "flaky", FailTimes: 1, Retries: 2},
		{Name: "unpaid", Fail: true, Retries: 2, FailureReason: gitlabci.FailureReasonCIQuotaExceeded},
		{Name: "unlucky", Fail: true, FailureReason: gitlabci.FailureReasonSchedulerFailure},
	})
	f.start()
	assert.Equal(t, "unlucky unlucky flaky unlucky unpaid flaky", f.column(inApp+"/pipelines/1001/jobs?include_retried=true", "name"))
	assert.Equal(t, "failed: failed success failed", f.state())
}

func TestForceEndsCanceling(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Duration: time.Hour, Canceling: time.Hour}})
	f.start()
	job := f.as("Job-Token", f.JobToken(5001))
	f.expect("POST "+inApp+"/jobs/5001/cancel", 201, `"id":5001,"status":"canceling"`, `"finished_at":null`)
	job.expect("GET /job", 200)
	f.expect("POST "+inApp+"/jobs/5001/cancel force=true", 201, `"id":5001,"status":"canceled"`)
	job.expect("GET /job", 401)
}

func TestWhichPlayKeepsItsVariables(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Manual: true}, {Name: "b", Manual: true, Child: jobs{{Name: "x"}}}})
	f.start()
	play := func(id, value string) {
		f.expect("POST "+inApp+"/jobs/"+id+`/play {"job_variables_attributes":[{"key":"DRY_RUN","value":"`+value+`"}]}`, 200)
	}
	play("5001", "1")
	play("5001", "0")
	play("5002", "1")
	assert.Equal(t, map[string]string{"DRY_RUN": "1"}, f.JobVariables(5001))
	assert.Equal(t, map[string]string{"DRY_RUN": "1"}, f.JobVariables(5003), "a second play is a retry")
	assert.Empty(t, f.JobVariables(5002))
}
