"""A real Dask cluster on 127.0.0.1 that serves no web pages."""

from distributed import Nanny, Scheduler, SpecCluster, Worker
from distributed.http.routing import RoutingApplication
from tornado.httpserver import HTTPServer


class _Unpublished:
    """Dask opens an HTTP port even with its dashboard turned off. This server never listens."""

    def start_http_server(self, routes, *args, **kwargs):
        self.http_application = RoutingApplication(routes)
        self.http_server = HTTPServer(self.http_application)


class QuietScheduler(_Unpublished, Scheduler):
    pass


class QuietWorker(_Unpublished, Worker):
    pass


def local_cluster(workers):
    local = {"host": "127.0.0.1", "port": 0, "dashboard": False}
    worker = {"cls": Nanny, "options": local | {"worker_class": QuietWorker, "nthreads": 1}}
    return SpecCluster(
        scheduler={"cls": QuietScheduler, "options": local}, workers=dict.fromkeys(range(workers), worker)
    )
