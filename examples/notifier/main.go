// Notifier receives a project's pipeline events, and prints why each failed
// pipeline failed.
//
//	HOOK_TOKEN=... notifier -project group/app -listen 127.0.0.1:8080
//
// Without -project it runs on a built-in test server, which sends it one failure.
// With it, it uses the GitLab that the environment names.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
	"github.com/gitlabci/gitlabci/webhook"
)

const help = `
Usage: notifier [-project PROJECT [-listen ADDRESS]]

Notifier receives a project's pipeline events until you press Ctrl-C, and prints
why each failed pipeline failed. Add a webhook for pipeline events to the
project, with a URL that leads to ADDRESS. The notifier speaks plain HTTP, so
put a proxy with TLS in front of it. Without -project it runs on a built-in
test server, which sends it one failure.

Changes: none. It only reads, and does not create the webhook.

` + cli.Variables + `
With -project, one or both of these must be set to what the webhook has:
  HOOK_TOKEN          Its secret token.
  HOOK_SIGNING_TOKEN  Its signing token, which needs GitLab 19.0.`

func main() {
	project := flag.String("project", "", "the path, id or web address of a project, such as group/app")
	address := flag.String("listen", "127.0.0.1:8080", "the address to receive events on")
	cli.Parse(help)
	if *project == "" {
		flag.Visit(func(f *flag.Flag) {
			if f.Name == "listen" {
				cli.Refuse("-listen needs -project")
			}
		})
		cli.Run(func(ctx context.Context) error { return runDemo(ctx, os.Stdout) })
		return
	}
	opts := webhook.Options{Token: os.Getenv("HOOK_TOKEN"), SigningToken: os.Getenv("HOOK_SIGNING_TOKEN"), Logger: slog.Default()}
	if opts.Token == "" && opts.SigningToken == "" {
		cli.Refuse("-project needs HOOK_TOKEN or HOOK_SIGNING_TOKEN")
	}
	cli.Run(func(ctx context.Context) error {
		client, project, err := cli.Connect(*project)
		if err != nil {
			return err
		}
		return serve(ctx, os.Stdout, client, project, *address, opts)
	})
}

func serve(ctx context.Context, out io.Writer, client *gitlabci.Client, project gitlabci.Project, address string, opts webhook.Options) error {
	n, err := newNotifier(ctx, client, project, opts)
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: n, ReadTimeout: 10 * time.Second}
	defer server.Close()
	broken := make(chan error, 1)
	go func() { broken <- server.Serve(listener) }()
	fmt.Fprintf(out, "Waiting for the events of %s on http://%s\n", cli.Plain(project), listener.Addr())
	for {
		select {
		case pipelineID := <-n.failed:
			if err := n.explain(ctx, out, pipelineID); err != nil {
				slog.Error("cannot explain a failure", "pipeline", pipelineID, "error", err)
			}
		case err := <-broken:
			return err
		case <-ctx.Done():
			return nil
		}
	}
}

func (n *notifier) explain(ctx context.Context, out io.Writer, pipelineID int64) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	p, failures, err := n.newFailures(ctx, pipelineID)
	if p == nil {
		return err
	}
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
