package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
	"github.com/gitlabci/gitlabci/webhook"
)

// notifier only queues what it receives, since GitLab waits no more than ten
// seconds for an answer and reading logs can take longer.
type notifier struct {
	http.Handler
	client    *gitlabci.Client
	projectID int64
	failed    chan int64 // the ids of pipelines
	last      failure    // the one that was explained last
}

// failure tells apart the failures of a pipeline that is retried.
type failure struct{ pipelineID, finishedAt int64 }

func newNotifier(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, opts webhook.Options) (*notifier, error) {
	details, err := client.Projects.Get(ctx, project, nil)
	if err != nil {
		return nil, err
	}
	n := &notifier{client: client, projectID: details.ID, failed: make(chan int64, 100)}
	n.Handler, err = webhook.NewHandler(opts, n.receive)
	return n, err
}

func (n *notifier) receive(_ context.Context, event *webhook.Event) error {
	// A group's hook also brings other projects' events. A child pipeline is
	// explained with its parent, if it fails that.
	p := event.Pipeline
	if p == nil || p.Status != gitlabci.StatusFailed || p.ProjectID != n.projectID || p.Source == gitlabci.SourceParentPipeline {
		return nil
	}
	select {
	case n.failed <- p.ID:
		return nil
	default: // GitLab records the failed delivery, so that someone can resend it.
		return errors.New("too many failures are waiting to be explained")
	}
}

// explain takes the event as a hint. By now the pipeline may have been retried, and
// GitLab may send two events for one failure.
func (n *notifier) explain(ctx context.Context, out io.Writer, pipelineID int64) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	project := gitlabci.ProjectID(n.projectID)
	p, err := n.client.Pipelines.Get(ctx, project, pipelineID)
	if err != nil {
		return err
	}
	this := failure{p.ID, p.FinishedAt.UnixMilli()}
	if p.Status != gitlabci.StatusFailed || this == n.last {
		return nil
	}
	failures, err := n.client.Pipelines.Failures(ctx, project, p.ID, &gitlabci.FailuresOptions{Lines: 5})
	if err != nil {
		return err
	}
	n.last = this

	fmt.Fprintf(out, "\nPipeline %d on %s failed: %s\n", p.ID, cli.Plain(p.Ref), cli.Plain(p.WebURL))
	for _, f := range failures {
		switch {
		case f.Job != nil:
			fmt.Fprintf(out, "✗ %s: %s\n", cli.Plain(f.Job.Name), cli.Plain(f.Job.FailureReason))
			cli.Print(out, "  │ ", strings.Join(f.Lines, "\n"))
		case f.External != nil:
			fmt.Fprintf(out, "✗ %s: reported by another system\n", cli.Plain(f.External.Name))
			cli.Print(out, "  │ ", f.External.Description)
		default:
			fmt.Fprintf(out, "✗ pipeline %d failed, and none of its jobs did\n", f.Pipeline.ID)
			cli.Print(out, "  │ ", cli.ConfigErrors(ctx, n.client, f.Pipeline))
		}
		if f.Err != nil {
			cli.Print(out, "  not all could be read: ", f.Err.Error())
		}
	}
	return nil
}
