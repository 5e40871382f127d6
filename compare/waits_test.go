package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// These counts need a fake clock, which only a test can have.
var writeCounts = flag.Bool("counts", false, "count the requests of many waits, and rewrite their table in docs/performance.md")

// A waiter is one client's way to do each kind of work on one pipeline and its job.
type waiter struct {
	wait, watch, followLog, ordinaryCall func() error
}

// poll is the loop that a user of the official client would write. Its pause is the
// longest that our own waits make when nothing holds them back.
func poll(hasEnded func() (bool, error)) error {
	for {
		if ended, err := hasEnded(); err == nil && ended {
			return nil
		}
		time.Sleep(10 * time.Second)
	}
}

func officialWaiter(server *gitlabcitest.Server, httpClient *http.Client, pipelineID, jobID int64) waiter {
	c := must(official.NewClient(server.Token, official.WithBaseURL(server.URL), official.WithHTTPClient(httpClient)))
	pipelineEnded := func() (bool, error) {
		p, _, err := c.Pipelines.GetPipeline(project, pipelineID)
		return err == nil && p.Status == "success", err
	}
	return waiter{
		wait: func() error { return poll(pipelineEnded) },
		watch: func() error {
			return poll(func() (bool, error) {
				ended, _ := pipelineEnded()
				_, _, err := c.Jobs.ListPipelineJobs(project, pipelineID, nil)
				return ended, err
			})
		},
		followLog: func() error {
			return poll(func() (bool, error) {
				job, _, err := c.Jobs.GetJob(project, jobID)
				if err == nil {
					_, _, err = c.Jobs.GetTraceFile(project, jobID)
				}
				return err == nil && job.Status == "success", err
			})
		},
		ordinaryCall: func() error { _, _, err := c.Jobs.GetJob(project, jobID); return err },
	}
}

func ourWaiter(server *gitlabcitest.Server, httpClient *http.Client, pipelineID, jobID int64) waiter {
	ctx, c := context.Background(), server.Client(gitlabci.WithHTTPClient(httpClient))
	return waiter{
		wait: func() error { _, err := c.Pipelines.Wait(ctx, project, pipelineID, nil); return err },
		watch: func() error {
			for _, err := range c.Pipelines.Watch(ctx, project, pipelineID, nil) {
				if err != nil {
					return err
				}
			}
			return nil
		},
		followLog: func() error {
			log, err := c.Jobs.FollowLog(ctx, project, jobID, nil)
			if err != nil {
				return err
			}
			defer log.Close()
			_, err = io.Copy(io.Discard, log)
			return err
		},
		ordinaryCall: func() error { _, err := c.Jobs.Get(ctx, project, jobID); return err },
	}
}

// meter delays each request, and counts the replies of 429.
type meter struct {
	next    http.RoundTripper
	refused atomic.Int64
}

func (m *meter) RoundTrip(r *http.Request) (*http.Response, error) {
	time.Sleep(latency)
	resp, err := m.next.RoundTrip(r)
	if err == nil && resp.StatusCode == http.StatusTooManyRequests {
		m.refused.Add(1)
	}
	return resp, err
}

// waitLoad is some waits that begin together, on a pipeline that runs for a while.
type waitLoad struct {
	name  string
	waits int
	runs  time.Duration
	kind  func(waiter) func() error
}

type waitCost struct {
	requests, refused    int64
	slowestCall, noticed time.Duration
}

type newWaiter func(server *gitlabcitest.Server, httpClient *http.Client, pipelineID, jobID int64) waiter

func (l waitLoad) cost(t *testing.T, client newWaiter) (cost waitCost) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork(), gitlabcitest.WithQuota(2000, time.Minute))
		defer server.Close()
		pipelineID := server.AddPipeline(server.AddProject(project), gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{{Name: "unit", Log: "ok\n", Duration: l.runs}}})
		job := must(server.Client().Jobs.ListForPipeline(project, pipelineID, nil).First(t.Context()))
		m, end := &meter{next: server.HTTPClient().Transport}, time.Now().Add(l.runs)
		w := client(server, &http.Client{Transport: m}, pipelineID, job.ID)

		var waits, calls sync.WaitGroup
		for range l.waits {
			waits.Go(func() { assert.NoError(t, l.kind(w)()) })
		}
		delays := make([]time.Duration, (l.runs-time.Minute)/(15*time.Second))
		for i := range delays {
			calls.Go(func() {
				time.Sleep(time.Minute + time.Duration(i)*15*time.Second)
				began := time.Now()
				assert.NoError(t, w.ordinaryCall())
				delays[i] = time.Since(began)
			})
		}
		waits.Wait()
		cost.noticed = time.Since(end)
		calls.Wait()
		assert.Positive(t, cost.noticed, "the waits ended before the pipeline")
		cost.slowestCall = slices.Max(delays)
		cost.requests = int64(len(server.Requests()) - len(delays) - 1)
		cost.refused = m.refused.Load()
	})
	return cost
}

func thousands(n int64) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", thousands(n/1000), n%1000)
}

func seconds(d time.Duration) string {
	if d < time.Second {
		return fmt.Sprintf("%.2f s", d.Seconds())
	}
	return fmt.Sprintf("%.0f s", d.Seconds())
}

func TestCountWaits(t *testing.T) {
	if !*writeCounts {
		t.Skip("-counts runs it")
	}
	wait := func(w waiter) func() error { return w.wait }
	lines := [][]string{{"Work", "Client", "Requests", "Replies of 429", "Slowest ordinary call", "The last notices the end after"}}
	for _, load := range []waitLoad{
		{"One wait of 30 minutes", 1, 30 * time.Minute, wait},
		{"300 waits of 10 minutes", 300, 10 * time.Minute, wait},
		{"3,000 waits of 10 minutes", 3000, 10 * time.Minute, wait},
		{"300 that also follow the jobs (`Watch`)", 300, 10 * time.Minute, func(w waiter) func() error { return w.watch }},
		{"300 that follow a log (`FollowLog`)", 300, 10 * time.Minute, func(w waiter) func() error { return w.followLog }},
	} {
		for _, client := range []struct {
			work, name string
			newWaiter
		}{{load.name, "Official", officialWaiter}, {"The same", "gitlabci", ourWaiter}} {
			c := load.cost(t, client.newWaiter)
			// One wait alone may be lucky, so it is tried with an end in each second of a pause.
			for later := load; load.waits == 1 && later.runs < load.runs+10*time.Second; {
				later.runs += time.Second
				c.noticed = max(c.noticed, later.cost(t, client.newWaiter).noticed)
			}
			lines = append(lines, []string{
				client.work, client.name, thousands(c.requests), thousands(c.refused), seconds(c.slowestCall), seconds(c.noticed),
			})
		}
	}
	if !t.Failed() {
		writeTable("waits", markdown(lines))
	}
}
