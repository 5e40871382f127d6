package gitlabcitest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

const reportOnMain = "POST " + inApp + "/statuses/main "

func TestExternalStatusMovesThePipeline(t *testing.T) {
	f := setUp(t, jobs{{Name: "test"}})
	f.start()
	for _, step := range [][2]string{
		{"pending", "running: success"}, {"running", "running: success"}, {"failed", "failed: success"},
		{"success", "success: success"}, {"canceled", "canceled: success"}, {"skipped", "success: success"},
	} {
		f.expect(reportOnMain+"name=scan&state="+step[0], 201)
		assert.Equal(t, step[1], f.state(), step[0])
	}
}

func TestNoJobWaitsForAnExternalStatus(t *testing.T) {
	f := setUp(t, jobs{{Name: "test", Hold: true}, {Name: "ship", Stage: "deploy"}})
	f.start()
	f.expect(reportOnMain+"name=scan&state=failed", 201)
	f.act("succeed", "test")
	assert.Equal(t, "failed: success success", f.state())
}

func TestExternalStatusIsCanceledButNeverRetried(t *testing.T) {
	f := setUp(t, jobs{{Name: "test"}})
	statuses := inApp + "/repository/commits/" + f.Push(f.app, "main") + "/statuses?all=true&stage=external"
	f.expect(reportOnMain+"name=scan&state=running", 201, `"id":5002`)
	f.expect(reportOnMain+"name=docs&state=skipped", 201)
	f.act("cancel")
	f.act("retry")
	assert.Equal(t, "canceled skipped", f.column(statuses, "status"))
	assert.Equal(t, "canceled: success", f.state())
	f.expect("POST "+inApp+"/jobs/5002/retry", 404)
	assert.Equal(t, "5001", f.column(inApp+"/jobs", "id"))
}

func TestExternalStatusAddsCoverageButNoDuration(t *testing.T) {
	f := setUp(t, jobs{{Name: "test", Duration: time.Minute, Coverage: 50}})
	f.start()
	f.expect(reportOnMain+"state=running&coverage=100", 201)
	f.Advance(time.Hour)
	f.expect(reportOnMain+"state=success", 201)
	f.expect("GET "+inApp+"/pipelines/1001", 200, `"duration":60,`, `"coverage":"75.00"`)
}

func TestExternalStatusReachesThePipelineLate(t *testing.T) {
	f := setUp(t, nil, gitlabcitest.WithLag(time.Second))
	f.AddPipeline(f.app, gitlabcitest.Pipeline{Jobs: jobs{{Name: "test"}}})
	f.expect(reportOnMain+"state=failed", 201)
	assert.Equal(t, "success: success", f.state())
	f.Advance(time.Second)
	assert.Equal(t, "failed: success", f.state())
}

func TestExternalPipelineCannotBeCanceled(t *testing.T) {
	f := setUp(t, nil)
	f.expect(reportOnMain+"name=scan&state=running", 201)
	f.expect("POST "+inApp+"/pipelines/1001/cancel", 200, `"source":"external"`)
	assert.Equal(t, "running", f.pipeline(firstPipeline)["status"])
}
