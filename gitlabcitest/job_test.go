package gitlabcitest_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestImpossibleJobsPanic(t *testing.T) {
	f := setUp(t, nil)
	for want, config := range map[string]jobs{
		`"a" needs "b", which is not in its stage or an earlier one`: {{Name: "a", Needs: []string{"b"}}, {Name: "b", Stage: "later"}},
		`"a" needs "c", which is not in its stage or an earlier one`: {{Name: "t", Child: jobs{{Name: "a", Needs: []string{"c"}}}}},
		`"b" needs "a", which closes a circle`:                       {{Name: "a", Needs: []string{"b"}}, {Name: "b", Needs: []string{"a"}}},
		`"a" can have only one of When, Manual and Delay`:            {{Name: "a", Manual: true, When: gitlabcitest.WhenAlways}},
		`"a" has an unknown When`:                                    {{Name: "a", When: 7}},
		`"a" has a negative Delay, Canceling or Retries`:             {{Name: "a", Retries: -1}},
		`"a" is a trigger job, which can have no Delay or Retries`:   {{Name: "a", Downstream: "g/p", Retries: 1}},
		`"a" needs Child or Downstream for Mirror or BrokenConfig`:   {{Name: "a", Mirror: true}},
		`"a" cannot be both Mirror and Detached`:                     {{Name: "a", Downstream: "g/p", Mirror: true, Detached: true}},
	} {
		assert.PanicsWithValue(t, "gitlabcitest: job "+want, func() { f.AddProject("group/other", config...) })
	}
}

func TestMovingJobsByHand(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Queued: time.Hour, Duration: time.Hour, Fail: true, Log: "all\n"}, {Name: "b", Stage: "later", Hold: true}})
	f.start()
	assert.Panics(t, func() { f.StartJob(5002) })
	assert.Panics(t, func() { f.FinishJob(5002, gitlabci.StatusSuccess) })
	assert.Panics(t, func() { f.FinishJob(5001, gitlabci.StatusCanceled) })
	f.StartJob(5001)
	assert.Equal(t, "running: running created", f.everything())
	f.FinishJob(5001, gitlabci.StatusSuccess)
	f.Advance(3 * time.Hour)
	assert.Equal(t, "running: success pending", f.everything())
	f.expect("GET "+inApp+"/jobs/5001/trace", 200, "all\n")
}

func TestEachAttemptHasItsLogAndArtifacts(t *testing.T) {
	files := map[string]string{"shot.png": "x"}
	f := setUp(t, jobs{
		{Name: "a", FailTimes: 1, Retries: 1, Log: "go\npassed\n", FailLog: "go\npanic\n", Artifacts: files, ArtifactsOnFailure: true},
		{Name: "b", Hold: true, Log: "go\npassed\n", FailLog: "go\npanic\n", Artifacts: files},
	})
	f.start()
	log := func(id int) string { return f.expect(fmt.Sprintf("GET %s/jobs/%d/trace", inApp, id), 200).body }
	f.StartJob(5002)
	assert.Equal(t, []string{"go\npanic\n", "go\n", "go\npassed\n"}, []string{log(5001), log(5002), log(5003)})
	f.FinishJob(5002, gitlabci.StatusFailed)
	assert.Equal(t, "go\npanic\n", log(5002))
	f.expect("GET "+inApp+"/jobs/5001/artifacts/shot.png", 200)
	f.expect("GET "+inApp+"/jobs/5002/artifacts/shot.png", 404)
}
