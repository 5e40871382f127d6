package webhook_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"
	"strings"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/webhook"
)

func ExampleNewHandler() {
	handler, err := webhook.NewHandler(webhook.Options{Token: "the hook's secret"}, func(_ context.Context, event *webhook.Event) error {
		if job := event.Job; job != nil && job.Status == gitlabci.StatusFailed {
			fmt.Printf("%s failed in pipeline %d: %s\n", job.Name, job.PipelineID, job.FailureReason)
		}
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}

	// A real program gives the handler to an http.Server. Here one event arrives
	// twice, and then once more from someone who does not know the secret.
	for _, token := range []string{"the hook's secret", "the hook's secret", "a guess"} {
		request := httptest.NewRequest("POST", "/gitlab", strings.NewReader(`{"object_kind": "build", "build_id": 41, "pipeline_id": 31,
			"build_name": "unit", "build_status": "failed", "build_failure_reason": "script_failure"}`))
		request.Header.Set("X-Gitlab-Token", token)
		request.Header.Set("Idempotency-Key", "event-1")
		answer := httptest.NewRecorder()
		handler.ServeHTTP(answer, request)
		fmt.Println(answer.Code)
	}
	// Output:
	// unit failed in pipeline 31: script_failure
	// 200
	// 200
	// 401
}
