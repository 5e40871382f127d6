package gitlabcitest_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func randomJobs(r *rand.Rand, depth int) (config jobs) {
	seconds := func() time.Duration { return time.Duration(r.IntN(4)) * 10 * time.Second }
	for i := range 1 + r.IntN(4) {
		j := gitlabcitest.Job{
			Name: fmt.Sprint(i), Stage: fmt.Sprint(i / 2), Queued: seconds(), Duration: seconds(), Canceling: seconds(),
			FailTimes: r.IntN(2), AllowFailure: r.IntN(4) == 0, Manual: r.IntN(5) == 0,
		}
		if i > 0 && r.IntN(3) == 0 {
			j.Needs = []string{fmt.Sprint(r.IntN(i))}
		}
		if depth > 0 && r.IntN(3) == 0 {
			strategy := r.IntN(3)
			j.Child, j.FailTimes, j.Detached, j.Mirror = randomJobs(r, depth-1), 0, strategy == 0, strategy == 1
		} else {
			j.Retries = r.IntN(2)
		}
		config = append(config, j)
	}
	return config
}

// Whatever people do to a tree, its ordinary jobs end or wait for a person, and
// no pipeline is left with a stale final status.
func TestEveryTreeComesToRest(t *testing.T) {
	t.Parallel()
	for seed := range uint64(20) {
		synctest.Test(t, func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork(), gitlabcitest.WithLag(time.Duration(r.IntN(3))*7*time.Second))
			defer server.Close()
			f := fixture{server, t, server.AddProject("group/app", randomJobs(r, 2)...), http.Header{"Private-Token": {server.Token}}}
			f.start()
			for range 30 {
				time.Sleep(time.Duration(r.IntN(30)) * time.Second)
				target := []string{fmt.Sprint("/jobs/", 5001+r.IntN(12)), fmt.Sprint("/pipelines/", 1001+r.IntN(3))}[r.IntN(5)/4]
				f.do("POST " + inApp + target + []string{"/play", "/play", "/retry", "/retry", "/cancel"}[r.IntN(5)])
			}
			time.Sleep(time.Hour)

			require.Empty(t, f.column(inApp+"/jobs?scope[]=pending&scope[]=running&scope[]=canceling", "id"), "seed %d", seed)
			for id := firstPipeline; f.do(fmt.Sprintf("GET %s/pipelines/%d", inApp, id)).status == 200; id++ {
				atRest := true
				for _, job := range f.jobsOf(id) {
					atRest = atRest && job.Status.Finished()
				}
				status := gitlabci.Status(f.pipeline(id)["status"].(string))
				require.False(t, atRest && !status.Finished(), "seed %d: %s", seed, f.everything())
				require.False(t, status.Finished() && f.column(fmt.Sprintf("%s/pipelines/%d/jobs?scope=created", inApp, id), "id") != "",
					"seed %d: %s", seed, f.everything())
			}
		})
	}
}
