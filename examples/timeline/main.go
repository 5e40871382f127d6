// Timeline draws a pipeline in the terminal: a bar for each job, with the time in
// the queue apart from the time running, and the critical path marked.
//
//	timeline https://gitlab.com/group/app/-/pipelines/123
//
// The address may also be a job's or a merge request's. It must be on the GitLab that
// the environment names. Without one, the pipeline comes from a built-in test server.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

const help = `
Usage: timeline [-width N] [URL]

Timeline draws a bar for each job of a pipeline and of those that it triggered.
It shows the time in the queue apart from the time running, and marks the chain
of jobs that decided how long the pipeline took. A job token cannot read that
chain. URL is the web address of the pipeline, of one of its jobs or of a merge
request. Without it, the pipeline comes from a built-in test server.

Changes: none. It only reads.

` + cli.Variables

func main() {
	var address string
	width := flag.Int("width", 40, "the width of the bars, kept between 10 and 10000")
	cli.Parse(help, &address)
	cli.Run(func(ctx context.Context) error { return run(ctx, os.Stdout, address, min(max(*width, 10), 10_000)) })
}

func run(ctx context.Context, out io.Writer, address string, width int) (err error) {
	var client *gitlabci.Client
	if address == "" {
		server, demo := startDemo()
		defer server.Close()
		client, address = server.Client(), demo
		fmt.Fprint(out, "Using the built-in test server. Pass a pipeline's URL to use your GitLab.\n\n")
	} else if client, err = gitlabci.NewClient(gitlabci.FromEnv()); err != nil {
		return err
	}

	at, err := cli.Pipeline(ctx, client, address)
	if err != nil {
		return err
	}
	tree, err := timeline(ctx, out, client, at.Project, at.PipelineID, width)
	if err != nil {
		return err
	}
	explainGaps(ctx, out, client, tree, fmt.Sprintf("Pipeline %d", at.PipelineID))
	return nil
}

// explainGaps says why a pipeline in the tree has no bars.
func explainGaps(ctx context.Context, out io.Writer, client *gitlabci.Client, tree *gitlabci.PipelineTree, title string) {
	switch {
	case tree.Err != nil:
		fmt.Fprintf(out, "\n%s cannot be read.\n", title)
		cli.Print(out, "  │ ", tree.Err.Error())
	case !hasJobs(tree):
		fmt.Fprintf(out, "\n%s has no jobs.\n", title)
		if tree.Pipeline.Status == gitlabci.StatusFailed {
			cli.Print(out, "  │ ", cli.ConfigErrors(ctx, client, tree.Pipeline))
		}
	}
	for _, job := range slices.Backward(tree.TriggerJobs) {
		if down := triggeredBy(job, tree); down != nil {
			explainGaps(ctx, out, client, down, fmt.Sprintf("Pipeline %d, started by %s,", down.Pipeline.ID, cli.Plain(job.Name)))
		}
	}
}
