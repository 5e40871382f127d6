package gitlabcitest_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func ExampleServer_Advance() {
	server := gitlabcitest.NewServer(gitlabcitest.WithFrozenClock(time.Now()))
	defer server.Close()
	project := server.AddProject("group/app")
	id := server.AddPipeline(project, gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{{Name: "unit", Duration: time.Hour, Fail: true}}})

	for range 2 {
		pipeline, err := server.Client().Pipelines.Get(context.Background(), project, id)
		fmt.Println(pipeline.Status, err)
		server.Advance(time.Hour)
	}
	// Output:
	// running <nil>
	// failed <nil>
}

func ExampleServer_Inject() {
	server := gitlabcitest.NewServer()
	defer server.Close()
	project := server.AddProject("group/app", gitlabcitest.Job{Name: "unit"})
	server.Inject("POST", "/projects/:id/pipeline", 1, gitlabcitest.Fault{Status: 502, AfterEffect: true})

	_, err := server.Client().Pipelines.Create(context.Background(), project, &gitlabci.CreatePipelineOptions{Ref: "main"})
	fmt.Println(errors.Is(err, gitlabci.ErrOutcomeUnknown), len(server.Requests()))
	// Output: true 1
}
