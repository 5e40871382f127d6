package gitlabci_test

import (
	"context"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func ExamplePipelinesService_CriticalPath() {
	server := gitlabcitest.NewServer()
	defer server.Close()
	project := server.AddProject("group/app")
	pipelineID := server.AddPipeline(project, gitlabcitest.Pipeline{CreatedAt: server.Now().Add(-time.Hour), Jobs: []gitlabcitest.Job{
		{Name: "compile", Stage: "build", Duration: 2 * time.Minute, FailTimes: 1, Retries: 1},
		{Name: "lint", Needs: []string{}, Duration: 5 * time.Minute},
		{Name: "unit", Queued: 3 * time.Minute, Duration: time.Minute},
		{Name: "ship", Stage: "deploy", Delay: 10 * time.Minute, Duration: time.Minute},
	}})

	path, err := server.Client().Pipelines.CriticalPath(context.Background(), project, pipelineID)
	exitOn(err)
	for _, step := range path {
		fmt.Printf("%s (%s): held %v, queued %v, ran %v\n", step.Job.Name, step.Job.Status, step.Held, step.Queued, step.Ran)
	}
	// Output:
	// compile (failed): held 0s, queued 0s, ran 2m0s
	// compile (success): held 0s, queued 0s, ran 2m0s
	// unit (success): held 0s, queued 3m0s, ran 1m0s
	// ship (success): held 10m0s, queued 0s, ran 1m0s
}
