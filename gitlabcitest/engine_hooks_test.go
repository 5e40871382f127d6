package gitlabcitest_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// summary names the subject and the status of each event.
func summary(deliveries []delivery) string {
	var events []string
	for _, d := range deliveries {
		switch body := d.object(); d.Header.Get("X-Gitlab-Event") {
		case "Pipeline Hook":
			events = append(events, fmt.Sprint("pipeline ", body["object_attributes"].(object)["status"]))
		case "Job Hook":
			events = append(events, fmt.Sprint(body["build_name"], " ", body["build_status"]))
		case "Deployment Hook":
			events = append(events, fmt.Sprint("deployment ", body["status"]))
		}
	}
	return strings.Join(events, ", ")
}

func TestWhatFires(t *testing.T) {
	inBubble(t, jobs{{Name: "test", Hold: true}, {Name: "ship", Stage: "deploy", Manual: true, Hold: true, Environment: "production"}}, func(t *testing.T, f fixture) {
		in := f.hook(allEvents)
		f.start()
		assert.Equal(t, "test created, ship created, test pending, pipeline pending", summary(in.take()))
		for _, step := range [][3]string{
			{"run", "test", "test running, pipeline running"},
			{"fail", "test", "test failed, pipeline failed"},                  // nothing on skipped
			{"retry", "test", "test created, test pending, pipeline running"}, // nor on a return to created
			{"run", "test", "test running"},
			{"succeed", "test", "test success, pipeline manual"}, // nor on manual and blocked
			{"play", "ship", "ship pending, pipeline running"},
			{"run", "ship", "ship running, deployment running"},
			{"succeed", "ship", "ship success, deployment success, pipeline success"},
		} {
			f.act(step[0], step[1])
			assert.ElementsMatch(t, strings.Split(step[2], ", "), strings.Split(summary(in.take()), ", "), step)
		}
		f.expect(reportOnMain+"state=success", 201)
		f.expect("PUT "+inApp+"/pipelines/1001/metadata name=renamed", 200)
		assert.Empty(t, in.take())
		f.expect(reportOnMain+"state=failed", 201)
		assert.Equal(t, "pipeline failed", summary(in.take()))
	})
}

func TestDeletedPipelineHasNoLateEvent(t *testing.T) {
	inBubble(t, jobs{{Name: "test", Hold: true}}, func(t *testing.T, f fixture) {
		in := f.hook("&pipeline_events=true")
		f.start()
		time.Sleep(1500 * time.Millisecond) // it is pending, and the event is yet to be built
		f.expect("DELETE "+inApp+"/pipelines/1001", 204)
		time.Sleep(time.Minute)
		assert.Empty(t, in.take())
	}, gitlabcitest.WithLag(time.Second))
}

func TestWhichHooksGetAnEvent(t *testing.T) {
	inBubble(t, jobs{{Name: "fan", Downstream: "group/sub/lib", Detached: true}}, func(t *testing.T, f fixture) {
		f.AddProject("group/sub/lib", gitlabcitest.Job{Name: "inner", Hold: true})
		f.AddProject("other/app")
		own, group, other := f.hook("&job_events=true"), f.inbox(), f.inbox()
		f.expect("POST /groups/group/hooks job_events=true&url="+group.url, 201)
		f.expect("POST /groups/other/hooks job_events=true&url="+other.url, 201)
		f.AddPipeline(f.app, gitlabcitest.Pipeline{CreatedAt: f.Now().Add(-day), Jobs: jobs{{Name: "past"}}})
		f.start()
		got := group.take()
		assert.Equal(t, "inner created, inner pending", summary(got))
		assert.Equal(t, object{
			"project":     object{"id": 1.0, "web_url": f.URL + "/group/app", "path_with_namespace": "group/app"},
			"pipeline_id": 1002.0, "job_id": 5002.0,
		}, got[0].object()["source_pipeline"])
		assert.Empty(t, own.take(), "a trigger job has no events")
		assert.Empty(t, other.take())
	})
}

func TestEventTellsWhetherTheRefBroke(t *testing.T) {
	inBubble(t, nil, func(t *testing.T, f fixture) {
		in := f.hook("&pipeline_events=true")
		var words []any
		for status := range strings.FieldsSeq("canceled failed failed success success failed") {
			f.AddPipeline(f.app, gitlabcitest.Pipeline{Status: gitlabci.Status(status)})
			words = append(words, in.take()[0].object()["object_attributes"].(object)["ref_status_name"])
		}
		assert.Equal(t, []any{"unknown", "failed", "still_failing", "fixed", "success", "broken"}, words)
	})
}

func TestOlderPipelineDoesNotBreakTheRef(t *testing.T) {
	inBubble(t, jobs{{Name: "test", Hold: true}}, func(t *testing.T, f fixture) {
		f.start()
		f.start()
		in := f.hook("&pipeline_events=true")
		f.FinishJob(5002, gitlabci.StatusSuccess)
		f.FinishJob(5001, gitlabci.StatusFailed)
		events := in.take()
		last := events[len(events)-1].object()["object_attributes"].(object)
		assert.Equal(t, []any{1001.0, "failed", "success"}, []any{last["id"], last["status"], last["ref_status_name"]})
	})
}
