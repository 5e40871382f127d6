package gitlabcitest_test

import (
	"fmt"
	"io"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestPipelineTimes(t *testing.T) {
	const m = time.Minute
	f := setUp(t, jobs{
		{Name: "a", Stage: "1", Queued: m, Duration: 2 * m}, {Name: "b", Stage: "1", Child: jobs{{Name: "x", Queued: 2 * m, Duration: 2 * m}}},
		{Name: "c", Stage: "2", Manual: true, Queued: m, Duration: m, Fail: true},
	})
	at := func(minute int) string { return fmt.Sprintf("2026-03-01T10:%02d:00.000Z", minute) }
	f.start()
	f.Advance(3 * m)
	assert.Subset(t, f.pipeline(1001), object{"status": "running", "updated_at": at(0), "duration": nil}, "a job's move alone updates nothing")
	f.Advance(7 * m)
	assert.Subset(t, f.pipeline(1001), object{"status": "manual", "updated_at": at(4), "duration": 180.0, "finished_at": nil})
	f.act("play", "c")
	f.Advance(10 * m)
	assert.Subset(t, f.pipeline(1001), object{"status": "failed", "updated_at": at(12), "duration": 240.0, "finished_at": at(12)})
	f.act("retry", "c")
	assert.Subset(t, f.pipeline(1001), object{"status": "running", "updated_at": at(20), "finished_at": at(12)}, "only a pipeline retry clears it")
}

func TestWorkersAreLate(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit", Hold: true, Tests: []gitlabcitest.Test{{Name: "a"}}}}, gitlabcitest.WithLag(time.Minute))
	f.expect("POST "+inApp+"/pipeline_schedules description=d&ref=main&cron=@daily", 201)
	f.as("Private-Token", f.AddUser("bot")).expect("POST "+inApp+"/pipeline_schedules/101/play", 201)
	assert.Empty(t, f.column(inApp+"/pipelines", "id"))
	f.Advance(2 * time.Minute)
	f.expect("GET "+inApp+"/pipelines/1001", 200, `"username":"bot"`, `"source":"schedule"`)

	f.act("fail", "unit")
	f.expect("GET "+inApp+"/jobs/5001", 200, `"file_type":"junit"`)
	f.expect("GET "+inApp+"/pipelines/1001/test_report", 200, `"total_count":1`)
	f.expect("GET "+inApp+"/pipelines/1001/test_report_summary", 200, `"count":0`)
	f.Advance(time.Minute)
	f.expect("GET "+inApp+"/pipelines/1001/test_report_summary", 200, `"count":1`)

	f.AddPipeline(f.app, gitlabcitest.Pipeline{Jobs: jobs{{Name: "a"}}})
	assert.Equal(t, "success", f.pipeline(1002)["status"], "history is not late")
}

// BenchmarkLargeTree polls 300 jobs and 100 children through 30 minutes.
func BenchmarkLargeTree(b *testing.B) {
	var config jobs
	for i := range 300 {
		config = append(config, gitlabcitest.Job{Name: fmt.Sprint("job", i), Stage: fmt.Sprint(i / 100), Duration: time.Duration(i) * time.Second})
	}
	for i := range 100 {
		config = append(config, gitlabcitest.Job{Name: fmt.Sprint("child", i), Stage: "0", Child: config[i*3 : i*3+3]})
	}
	for b.Loop() {
		server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork(), gitlabcitest.WithFrozenClock(epoch), gitlabcitest.WithLag(time.Second))
		server.AddPipeline(server.AddProject("group/app"), gitlabcitest.Pipeline{Jobs: config})
		for range 180 {
			server.Advance(10 * time.Second)
			req := httptest.NewRequest("GET", server.URL+"/api/v4"+inApp+"/pipelines/1001/jobs?per_page=100&private_token="+server.Token, nil)
			resp, err := server.HTTPClient().Transport.RoundTrip(req)
			if err != nil || resp.StatusCode != 200 {
				b.Fatal(resp, err)
			}
			_, _ = io.Copy(io.Discard, resp.Body)
			resp.Body.Close()
		}
		server.Close()
	}
}
